import fs from "node:fs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { exitCodeOf, readResults } from "../../../src/index.ts";
import { fakeWorld } from "../../support/fake-provider.js";
import { commitAll } from "../../support/git.js";
import { interruptAfter, matrixOf, weblogFile } from "../../support/night.js";
import { step, tempDir, writeFiles } from "../../support/project.js";

const STEPS = { a: step({ copy_files: [{ local_path: "app" }], "remote-command": "a" }) };
const provision = { checks: [{ id: "up", command: "probe" }] };
const project = () => matrixOf(2, 1, STEPS, { provision, files: { "app/file": "1" } });

test.each([
  ["nothing", 1, () => {}],
  ["the other cell's recipe", 1, (run) => void run.write({ [weblogFile("w1")]: { weblog: step("edited") } })],
  ["its recipe", 2, (run) => void run.write({ [weblogFile("w0")]: { weblog: step("edited") } })],
  ["a step's limit", 2, (run) => void run.setSteps({ a: { ...STEPS.a, timeout: "1s" } })],
  ["a copied file", 2, (run) => void run.write({ "app/file": "2" })],
  ["a new file in a copied folder", 2, (run) => void run.write({ "app/more": "" })],
  ["a check", 2, (run) => void run.setSteps(STEPS, { checks: [{ id: "up", command: "other" }] })],
  ["a manifest", 2, (run) => void run.write({ "manifests/nodejs.yml": { manifest: { up: "bug" } } })],
  [
    "the scenario",
    2,
    (run) => void run.write({ "provisions/scenarios.yml": { demo: { provision: "demo", app_env: { A: "1" } } } }),
  ],
  ["a variable", 2, () => ({ env: { DD_INSTALLER_LIBRARY_VERSION: "2" } })],
  ["a secret", 2, () => ({ env: { DD_API_KEY_ONBOARDING: "other" } })],
  ["the provider", 2, () => ({ provider: "mine" })],
  ["the tests", 2, () => ({ exec: "true" })],
  ["the run's name", 2, () => ({ env: { PROVISION_RUN_ID: "another-night" } })],
])("after a change of %s, %i of two cells run, one of which had passed", async (_, machines, change) => {
  for (const resume of ["auto", "continue", "rerun-failed"]) {
    const [run, world] = [project(), fakeWorld()];
    await run(fakeWorld(), interruptAfter(1));
    const { results } = await run(world, { resume, ...change(run) });
    expect([resume, world.created.length, exitCodeOf(results)]).toEqual([resume, machines, 0]);
  }
});

test("a cell that copies what a local command makes is never kept", async () => {
  const run = matrixOf(
    1,
    1,
    { a: step({ "local-command": "cp src out", copy_files: [{ local_path: "out" }] }) },
    { files: { src: "", out: "" } },
  );
  const world = fakeWorld();
  await run(world);
  await run(world, { resume: "rerun-failed" });
  expect(world.created).toHaveLength(2);
});

const COMMANDS = {
  "--exec": (command) => [STEPS, { exec: command }],
  "a local command": (command) => [{ ...STEPS, b: step({ "local-command": command }) }, {}],
};

test.each(
  Object.keys(COMMANDS).flatMap((kind) => [
    [kind, "nothing", 0, {}],
    [kind, "a script that its script loads", 2, { "lib/more.sh": "true # edited" }],
    [kind, "a new test file", 2, { "tests/test_new.py": "" }],
    [kind, "the settings of a test runner", 2, { "package.json": "{}" }],
    [kind, "data that git tracks", 2, { "expected.txt": "2" }],
    [kind, "a script among the recipes", 2, { "weblogs/nodejs/smoke.sh": "" }],
    [kind, "logs and installed packages", 0, { "logs/app.py": "", "node_modules/a/index.js": "" }],
    [kind, "one cell's recipe", 1, { [weblogFile("w1")]: { weblog: step("edited") } }],
  ]),
)("with %s, a change of %s runs %i of two passed cells again", async (kind, _, machines, files) => {
  const [steps, options] = COMMANDS[kind]("sh run.sh");
  const sources = { "app/file": "", "run.sh": ". lib/more.sh", "lib/more.sh": "true", "expected.txt": "1" };
  const [run, world] = [matrixOf(2, 1, steps, { files: sources }), fakeWorld()];
  const cwd = vi.spyOn(process, "cwd").mockReturnValue(run.root);
  onTestFinished(() => cwd.mockRestore());
  if ("expected.txt" in files || machines < 2) await commitAll(run.root);
  expect(exitCodeOf((await run(fakeWorld(), options)).results)).toBe(0);
  run.write(files);
  await run(world, { ...options, resume: "rerun-failed" });
  expect(world.created).toHaveLength(machines);
});

test("a result is not kept for files that were edited while its run went on", async () => {
  const [run, world] = [project(), fakeWorld()];
  await run(fakeWorld({ create: () => run.write({ "app/file": "2" }) }));
  run.write({ "app/file": "1" });
  await run(world, { resume: "rerun-failed" });
  expect(world.created).toHaveLength(2);
});

test("a narrower rerun does not vouch for a cell that it left out and that has changed", async () => {
  const run = project();
  await run(fakeWorld());
  run.write({ [weblogFile("w1")]: { weblog: step("edited") } });
  await run(fakeWorld(), { resume: "rerun-failed", weblogs: ["w0"] });
  expect(readResults([run.logsDir]).results.map(({ status }) => status)).toEqual(["passed", "cancelled"]);
});

test.each([
  ["passed", 0, 1],
  ["failed", 1, 2],
])("--rerun-failed finishes the teardown of a cell that %s, and says so until it has", async (_, status, machines) => {
  let stuck;
  let denied = true;
  const world = fakeWorld({
    run: ({ script }) => (script === "start w0" && world.created.length === 1 ? status : 0),
    destroy(id) {
      stuck ??= id;
      if (denied && id === stuck) throw new Error("denied");
    },
  });
  const run = matrixOf(1, 1);
  await run(world);
  expect(exitCodeOf((await run(world, { resume: "rerun-failed" })).results)).toBe(3);
  denied = false;
  expect(exitCodeOf((await run(world, { resume: "rerun-failed" })).results)).toBe(0);
  expect([
    world.created.length,
    world.machines.size,
    run.savedMachines(),
    exitCodeOf(readResults([run.logsDir]).results),
  ]).toEqual([machines, 0, [], 0]);
});

describe("what --exec may read", () => {
  async function machinesAfter(first, change, files = {}) {
    const [run, world] = [matrixOf(1, 1, undefined, { files: { ".gitignore": "build/\n", ...files } }), fakeWorld()];
    await commitAll(run.root);
    const options = { execDir: run.root, env: { WANT: "1" }, ...first };
    expect(exitCodeOf((await run(fakeWorld(), options)).results)).toBe(0);
    await run(world, { ...options, ...change(run), resume: "rerun-failed" });
    return world.created.length;
  }
  const want2 = () => ({ env: { WANT: "2" } });
  const edit = (name) => (run) => void run.write({ [name]: "true # edited" });
  const scripts = { "t.sh": ". ./more.sh", "more.sh": "test $WANT = 1", "build/t.sh": "true", "notes.txt": "" };

  test.each([
    ["a variable that it names", 1, { exec: "test $WANT = 1" }, want2, {}],
    ["a variable that a script's script names", 1, { exec: "sh t.sh" }, want2, scripts],
    ["a variable that nothing names", 0, { exec: "true" }, want2, {}],
    ["an ignored script that it names", 1, { exec: "sh build/t.sh" }, edit("build/t.sh"), scripts],
    ["an ignored file that it does not", 0, { exec: "sh t.sh" }, edit("build/t.sh"), scripts],
    ["a declared file", 1, { exec: "sh t.sh", execInputs: ["*.sh"] }, edit("more.sh"), scripts],
    ["a file that is not declared", 0, { exec: "sh t.sh", execInputs: ["*.sh"] }, edit("notes.txt"), scripts],
  ])("after a change of %s, %i cell runs", async (_, machines, first, change, files) => {
    expect(await machinesAfter(first, change, files)).toBe(machines);
  });

  test("a script outside the work tree counts too", async () => {
    const outside = writeFiles(tempDir(), { "t.sh": "true" });
    expect(await machinesAfter({ exec: `sh ${outside}/t.sh` }, () => void writeFiles(outside, { "t.sh": ":" }))).toBe(
      1,
    );
  });

  test.skipIf(!fs.existsSync("/dev/shm"))("so does one in /dev/shm", async () => {
    const outside = writeFiles(fs.mkdtempSync("/dev/shm/provision-test-"), { "t.sh": "true" });
    onTestFinished(() => fs.rmSync(outside, { recursive: true }));
    const edited = () => void writeFiles(outside, { "t.sh": ":" });
    expect(await machinesAfter({ exec: `sh ${outside}/t.sh` }, edited)).toBe(1);
  });

  test("a declared input that matches nothing is refused", async () => {
    await expect(matrixOf(1, 1)(fakeWorld(), { exec: "true", execInputs: ["tset/*"] })).rejects.toThrow("tset/*");
    const declaring = matrixOf(1, 1, { a: step({ "local-command": "true", local_inputs: ["tset"] }) });
    await expect(declaring(fakeWorld())).rejects.toThrow(/provision.yml:\d+:\d+: error: local_inputs: tset/);
  });
});

test("--max-failures starts no more cells, and the same command continues the run", async () => {
  const run = matrixOf(5, 1);
  const broken = fakeWorld({ run: ({ script }) => Number(/^start w[12]/.test(script)) });
  const first = await run(broken, { maxFailures: 2, concurrency: 1 });
  expect(first.results.map(({ status }) => status)).toEqual(["passed", "failed", "failed", "cancelled", "cancelled"]);
  expect(first.stopped).toBe(true);
  const world = fakeWorld();
  const second = await run(world, { maxFailures: 2 });
  expect(second.results.map(({ status }) => status)).toEqual(["passed", "failed", "failed", "passed", "passed"]);
  expect(world.created).toHaveLength(2);
});
