import fs from "node:fs";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { exitCodeOf, InfrastructureError, resume, run } from "../../../src/index.ts";
import { fakeWorld } from "../../support/fake-provider.js";
import { matrixOf } from "../../support/night.js";
import { filesUnder, SELECTION, step } from "../../support/project.js";

const CHECK = { id: "app/up", command: "probe", deadline: "50ms" };
const reporting = (text) => ({ tested_components: step(`echo "${text}"`) });
const manifest = (marker) => ({ "manifests/nodejs.yml": { manifest: { "app/up": marker } } });
const TRACER = reporting("{'datadog-apm-library-js': '5.0.0'}");

function cell(steps, more) {
  const project = matrixOf(1, 1, steps, more);
  const runIt = async (world, extra) =>
    (await run({ ...project.options, ...world.options, selection: SELECTION, ...extra }))[0];
  return Object.assign(runIt, {
    project,
    resume: (world, extra) => resume({ ...project.options, ...world.options, ...extra }),
  });
}

test.each(["bug", "missing_feature", "irrelevant", "flaky", undefined])(
  "no login is an infrastructure fault (manifest: %s)",
  async (marker) => {
    const world = fakeWorld({
      async run({ script, disk, signal }) {
        if (!disk.includes("true") || script === "true") return 0;
        // The check gives up before the login does.
        if (script === "probe")
          await new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
        throw new InfrastructureError("no SSH login");
      },
    });
    const result = await cell(
      {},
      { provision: { ...TRACER, checks: [CHECK] }, files: marker && manifest(marker) },
    )(world);
    expect([exitCodeOf([result]), result.failure.message, world.machines.size]).toEqual([3, "no SSH login", 0]);
  },
);

test.each([
  ["{'datadog-apm-library-js': ''}", 3],
  ["{'agent': '7.1.0', 'datadog-apm-library-js': ' '}", 3],
  ["{'datadog-apm-library-js': null}", 3],
  ["{'datadog-apm-library-js': '0.0.0'}", 3],
  ["{'datadog-apm-library-js': '(none)'}", 3],
  ["{'datadog-apm-library-js': 'package datadog-apm-library-js is not installed'}", 3],
  ["{'datadog-apm-library-js': '', 'datadog-apm-library-java': '1.2.3'}", 3],
  ["{'datadog-apm-library-nodejs': ''}", 3],
  ["{'datadog-apm-library-js': '5.0.0-pre', 'datadog-apm-library-java': '', 'docker': ''}", 0],
  ["{'agent': ''}", 0],
])("%s is exit %i", async (printed, status) => {
  expect(exitCodeOf([await cell({}, { provision: reporting(printed) })(fakeWorld())])).toBe(status);
});

test.each([
  ["no check", {}, {}, false],
  ["a check", { provision: { checks: [CHECK] } }, {}, true],
  ["only skipped checks", { provision: { ...TRACER, checks: [CHECK] }, files: manifest("irrelevant") }, {}, false],
  ["checks that it stops before", { provision: { checks: [CHECK] } }, { untilStep: "a" }, false],
  ["a test command", {}, { exec: "true" }, true],
])("a cell with %s passes, and says whether it was tested", async (_, more, options, tested) => {
  expect(await cell({ a: "a" }, more)(fakeWorld(), options)).toMatchObject({ status: "passed", tested });
});

test.each([
  ["failed", { a: "a", b: "fails", c: "c" }, {}],
  ["has changed since it ran", { a: "a", b: "b", c: "c" }, { b: "edited" }],
])("resume past a step that %s runs the rest, and does not pass", async (why, steps, edits) => {
  const [runIt, world] = [cell(steps), fakeWorld({ run: ({ script }) => Number(script === "fails") })];
  await runIt(world, { keep: "always" });
  runIt.project.setSteps({ ...steps, ...edits });
  const result = await runIt.resume(world, { fromStep: "c" });
  expect(result).toMatchObject({
    status: "failed",
    failure: { step: "b" },
    warnings: [expect.stringContaining(`"b" ${why}`)],
  });
  expect(result.steps.find(({ id }) => id === "c").status).toBe("passed");
  expect(JSON.parse(fs.readFileSync(`${result.logDir}/result.json`)).status).toBe("failed");
  expect(await runIt.resume(world, { onlyStep: "c" })).toMatchObject({ tested: false, warnings: { length: 1 } });
});

test("after --only-step of a changed step, the steps that built on the old one run again", async () => {
  const [runIt, world] = [cell({ a: "a", b: "b" }), fakeWorld()];
  await runIt(world, { keep: "always" });
  runIt.project.setSteps({ a: "new a", b: "b" });
  await runIt.resume(world, { onlyStep: "a" });
  world.ran.length = 0;
  await runIt.resume(world);
  expect(world.ran[0]).toBe("b");
});

test("resume sees an edit of what a local command makes its file from", async () => {
  const copy = step({ "local-command": "cp src out", copy_files: [{ local_path: "out" }], "remote-command": "use" });
  const [runIt, world] = [cell({ copy }, { files: { src: "one" } }), fakeWorld()];
  const { id } = await runIt(world, { keep: "always" });
  await runIt.resume(world);
  runIt.project.write({ src: "two" });
  await runIt.resume(world);
  expect(world.disks.get(id).filter((line) => line.startsWith("out"))).toEqual(["out: one", "out: two"]);
});

test.each(["cell-start", "task-start", "output", "task-end", "cell-end"])(
  "a listener that throws at %s stops no teardown",
  async (type) => {
    const [runIt, world] = [cell({ a: "a" }), fakeWorld()];
    const onEvent = (event) => {
      if (event.type === type) throw new Error("listener");
    };
    await expect(runIt(world, { onEvent })).rejects.toThrow("listener");
    await expect(runIt(world, { onEvent: async (event) => onEvent(event), onResult: async () => {} })).rejects.toThrow(
      "listener",
    );
    expect([world.created.length, world.machines.size, runIt.project.savedMachines()]).toEqual([2, 0, []]);
  },
);

test("a secret inside a component's name changes no verdict, on resume either, and is written nowhere", async () => {
  const runIt = cell({}, { provision: { ...TRACER, checks: [CHECK] }, files: manifest("bug") });
  const world = fakeWorld({ run: ({ script }) => Number(script === "probe") });
  const env = { DOCKER_LOGIN: "datadog" };
  for (const result of [await runIt(world, { env, keep: "always" }), await runIt.resume(world, { env })])
    expect(result).toMatchObject({
      status: "passed",
      checks: [{ status: "xfail" }],
      components: { "***-apm-library-js": "5.0.0" },
    });
  for (const dir of [runIt.project.logsDir, runIt.project.stateDir])
    expect(filesUnder(dir).filter((file) => fs.readFileSync(`${dir}/${file}`, "utf8").includes("datadog"))).toEqual([]);
});

test("nor does a secret inside a known transient error", async () => {
  const world = fakeWorld({ run: ({ script, print }) => (script === "a" ? (print("TLS handshake timeout") ?? 1) : 0) });
  const result = await cell({ a: "a" })(world, { env: { DOCKER_LOGIN: "shake" } });
  expect(result).toMatchObject({ status: "infrastructure", failure: { tail: "TLS hand*** timeout" } });
});

test("a check that no VM can match is a warning of the run", async () => {
  const warnings = [];
  const checks = [
    { ...CHECK, os_distro: "debian" },
    { ...CHECK, id: "other", env: "prod" },
  ];
  await cell({}, { provision: { checks } })(fakeWorld(), { onWarnings: (found) => warnings.push(...found) });
  expect(warnings).toMatchObject([
    { message: 'check "app/up" can never run: no VM has os_distro: debian', hint: 'Did you mean "deb"?' },
  ]);
});

test("a redrawn line counts once, in the log and in the tail", async () => {
  const world = fakeWorld({
    run({ script, print }) {
      if (script !== "a") return 0;
      print("error: no space\n");
      for (let n = 1; n <= 100; n++) print(`${n}%\r`);
      return 1;
    },
  });
  const { failure, logDir } = await cell({ a: "a" })(world);
  expect(failure.tail).toBe("error: no space\n100%");
  expect(fs.readFileSync(`${logDir}/vm0.log`, "utf8").match(/%/g)).toHaveLength(1);
});

test("a manifest entry that cannot be read fails the check that it governs, and no other", async () => {
  const checks = [CHECK, { ...CHECK, id: "app/other" }];
  const result = await cell({}, { provision: { ...TRACER, checks }, files: manifest("bugg (typo)") })(fakeWorld());
  expect([result.status, result.checks]).toMatchObject([
    "failed",
    [{ status: "failed", message: expect.stringContaining("manifests/nodejs.yml:2") }, { status: "passed" }],
  ]);
});

test("a guest gets one command at a time, since the end of one may close the connection", async () => {
  const running = { now: 0, most: 0 };
  const world = fakeWorld({
    async run() {
      running.most = Math.max(running.most, ++running.now);
      await setTimeout(20);
      running.now--;
    },
  });
  const result = await cell({ a: "a" }, { provision: { vm_logs: step("collect") } })(world);
  expect([result.status, world.ran.at(-1), running.most]).toEqual(["passed", "collect", 1]);
});
