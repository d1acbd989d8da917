import fs from "node:fs";
import { expect, test } from "vitest";
import { cached, PROVISION, recipes, step } from "../support/project.js";
import { CELL, sandbox, statusesOf, until } from "../support/sandbox.js";
import { openTerminal } from "../support/terminal.js";

const note = (word) => `echo ${word} | tee -a ran`;
const ran = async (box) => (await box.cli(["ssh", "--", "xargs <ran; : >ran"])).stdout.trim();

test("fail, keep, enter, edit, resume without repeating finished steps, destroy", async () => {
  const steps = { one: cached(note("one")), two: note("two"), three: `${note("three")}; exit 7`, four: note("four") };
  const box = sandbox().recipes(steps);
  const { exitCode, stderr, result } = await box.run(["--keep-on-failure"]);
  const { id } = result;
  expect(exitCode).toBe(1);
  for (const text of [`ssh ${id}`, `resume ${id}`, `destroy ${id}`, "http://127.0.0.1:", "is kept until"])
    expect(stderr).toContain(text);

  expect(await box.cli(["ssh", id.slice(0, 3), "--", "echo $DD_colour; echo oops >&2; exit 5"])).toMatchObject({
    exitCode: 5,
    stdout: "teal\n",
    stderr: "oops\n",
  });
  expect((await box.cli(["ssh", "--", "sh", "-c", 'echo "$0"; cat', "a  b"], { input: "piped" })).stdout).toBe(
    "a  b\npiped",
  );
  expect((await box.cli(["logs", id, "--step", "two"])).stdout).toMatch(/^==== two .*\ntwo\n---- passed in \S+\n$/);
  expect(await ran(box)).toBe("one two three");

  const resume = async (changes, ...flags) => {
    box.recipes(Object.assign(steps, changes));
    const resumed = await box.json(["resume", ...flags]);
    expect([resumed.exitCode, resumed.result?.id], resumed.stderr).toEqual([0, id]);
    return ran(box);
  };
  expect(await resume({ three: note("three") })).toBe("three four");
  expect(await resume({})).toBe("");
  expect(await resume({}, "--only-step", "two")).toBe("two");
  expect(await resume({}, "--from-step", "two", "--until-step", "three")).toBe("two three");
  expect(await resume({})).toBe("four");
  expect(await resume({ one: cached(note("uno")) })).toBe("uno two three four");
  expect((await box.json(["resume"])).result.components).toEqual({ demo: "1.0.0" });
  expect(await box.images()).toHaveLength(1);

  expect((await box.cli(["destroy", id])).exitCode).toBe(0);
  expect(await box.machines()).toEqual([]);
  expect((await box.cli(["logs", id])).stdout).toMatch(/exit code 7[\s\S]*uno/);
});

test("--keep-on-failure keeps nothing that passed, and --until-step stops a first run", async () => {
  const box = sandbox().recipes({ one: "true", two: "true" });
  await box.pass(["--keep-on-failure"]);
  expect(await box.machines()).toEqual([]);
  expect(statusesOf((await box.pass(["--until-step", "one"])).steps)).toMatchObject({ one: "passed", two: "skipped" });
  await box.pass(["--keep"]);
  for (const command of ["resume", "destroy"])
    expect(await box.cli([command])).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("several machines"),
    });
  const [{ id }] = await box.machines();
  await box.start(["ssh", id, "--", "echo inside; sleep 600"]).saw("inside");
  expect(await box.cli(["destroy"])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("several machines"),
  });
});

test("--watch resumes on each save, outlives a broken recipe, and leaves the machine; logs follows it", async () => {
  const copy = step({
    "local-command": "date +%N >made",
    copy_files: [{ local_path: "made" }],
    "remote-command": "true",
  });
  const steps = {
    one: note("one"),
    show: step({ copy_files: [{ local_path: "app" }], "remote-command": "cat text" }),
    copy,
  };
  const box = sandbox().recipes(steps, { files: { "app/text": "first\n" } });
  await box.pass(["--keep"]);
  const follow = box.start(["logs", "--follow", "--step", "show"]);
  const watch = box.start(["resume", "--watch"]);
  const idle = (times) =>
    until(() => expect(watch.output().split("watching for changes").length).toBeGreaterThan(times));
  await idle(1);
  expect(await box.cli(["resume", "--only-step", "nope"])).toMatchObject({ exitCode: 2 });

  box.write({ "app/text": "second\n" });
  await Promise.all([watch.saw("│ second"), follow.saw("second"), idle(2)]);
  box.write({ [PROVISION]: "a: [" });
  await Promise.all([watch.saw("broken YAML"), idle(3)]);
  // As editors save: a new file, renamed over the old.
  box.write({ next: recipes({ ...steps, show: "echo third" })[PROVISION] });
  fs.renameSync(box.path("next"), box.path(PROVISION));
  await Promise.all([watch.saw("│ third"), idle(4)]);

  watch.kill("SIGINT");
  expect([(await watch).exitCode, await ran(box)]).toEqual([130, "one"]);
  await box.cli(["destroy"]);
  expect(await follow).toMatchObject({ exitCode: 0, stdout: expect.not.stringContaining("==== one") });
});

test("in a real terminal: prompts, the live task list, and a shell on the machine", async () => {
  const box = sandbox().recipes({ first: "true", waits: "echo still going; until [ -e go ]; do sleep 0.1; done" });
  const terminal = await openTerminal(box);
  await terminal.type("provision --keep");
  for (const [question, keys] of [
    ["Library", []],
    ["Weblog", []],
    ["Environment", ["Down"]],
  ]) {
    await terminal.sees(`? ${question}`);
    await terminal.press(...keys, "Enter");
  }
  await terminal.sees("provision --keep --vm-library nodejs --vm-weblog app --vm-env prod");
  await terminal.sees(/✔ first [\d.]+m?s\n +[⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏] waits [\d.]+m?s\n +still going/);
  await box.cli(["ssh", "--", "touch go"]);
  await terminal.sees("is kept until");
  expect((await terminal.screen()).match(/ waits /g)).toHaveLength(1);

  await terminal.type("clear; provision ssh; echo status=$?");
  await terminal.sees(/admin@provision-\w+:~\$/);
  await terminal.tmux("resize-window", "-x", "100", "-y", "40");
  await terminal.type("sleep 600");
  await until(async () => expect((await box.cli(["ssh", "--", "pgrep -x sleep"])).exitCode).toBe(0));
  await terminal.press("C-c");
  await terminal.type("echo $DD_colour $(tty) $(stty size); exit 9");
  await terminal.sees(/red \/dev\/pts\/\d+ 40 100[\s\S]*status=9/);
});

test("Ctrl-C in a real terminal destroys the machine", async () => {
  const box = sandbox().recipes({ waits: "echo going; sleep 600" });
  const terminal = await openTerminal(box);
  await terminal.type(`provision ${CELL.join(" ")}; echo status=$?`);
  await terminal.sees(/ {4}going/);
  await terminal.press("C-c");
  await terminal.sees(/cancelled[\s\S]*status=130/);
  expect(await box.machines()).toEqual([]);
});
