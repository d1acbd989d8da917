import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { BootError, exitCodeOf, planRun } from "../../../src/index.ts";
import { removalOrder } from "../../../src/machines/images.ts";
import { fakeWorld } from "../../support/fake-provider.js";
import { matrixOf, weblogFile } from "../../support/night.js";
import { cached, SELECTION, step, tempProject } from "../../support/project.js";

const diskOf = (world, { results }) => world.disks.get(results[0].id);
const copying = (local, command = "use") =>
  cached({ "local-command": local, copy_files: [{ local_path: "out" }], "remote-command": command });
const times = (world, script) => world.ran.filter((ran) => ran === script).length;

test("what a cached step's local command makes is in the key, on a clean checkout too", async () => {
  const [run, world] = [matrixOf(1, 1, { a: copying("cp src out") }, { files: { src: "one" } }), fakeWorld()];
  await run(world);
  fs.rmSync(`${run.root}/out`);
  expect((await run(world)).results[0].cache.outcome).toBe("hit");
  run.write({ src: "two" });
  expect([diskOf(world, await run(world))[0], world.builds.length]).toEqual(["out: two", 2]);
});

test("each cached step gets the file that its own local command made", async () => {
  const world = fakeWorld();
  const outcome = await matrixOf(1, 1, { a: copying("printf 1 >out"), b: copying("printf 2 >out") })(world);
  expect(diskOf(world, outcome).slice(0, 4)).toEqual(["out: 1", "use", "out: 2", "use"]);
});

test("a cached step's local command that fails fails the cell, with no machine", async () => {
  const world = fakeWorld();
  const [result] = (await matrixOf(1, 1, { a: copying("exit 4") })(world)).results;
  expect([result.status, result.steps[0], world.created]).toMatchObject([
    "failed",
    { id: "a", status: "failed", exitCode: 4 },
    [],
  ]);
});

test("a file that is edited while its step runs gives no image", async () => {
  const run = matrixOf(
    1,
    1,
    { a: cached({ copy_files: [{ local_path: "f" }], "remote-command": "a" }) },
    { files: { f: "1" } },
  );
  const world = fakeWorld({ create: () => run.write({ f: "2" }) });
  expect([(await run(world)).results[0].warnings, world.builds]).toEqual([
    [expect.stringContaining("changed while it ran")],
    [],
  ]);
});

test.each([
  ["env | grep ^DD_ >file", true],
  ["printenv >file", true],
  ["sudo -E env | sort", true],
  ["export -p >file", true],
  ["x=$(set)", true],
  ["compgen -e", true],
  ["envsubst <in >out", true],
  ['for v in ${!DD_*}; do echo "$v"; done', true],
  ['eval "echo \\$DD_INSTALLER_${part}_VERSION"', true],
  ["python3 -c 'import os; print(dict(os.environ))'", true],
  ["node -p 'JSON.stringify(process.env)'", true],
  ["cat /proc/self/environ", true],
  ["Get-ChildItem env: | Out-File x", true],
  ["#!/usr/bin/env bash\nset -e\nenv A=1 make; export B=2; python3 -m venv env", false],
  ["echo $DD_env; node -p process.env.HOME; printenv HOME", false],
])("whether the tracer's version is in the key of: %s", (command, counts) => {
  const keyWith = (root, version) =>
    planRun({ root, selection: SELECTION, vms: ["Debian_12_amd64"], env: { DD_INSTALLER_LIBRARY_VERSION: version } })[0]
      .cacheKey;
  const inFile = cached({ copy_files: [{ local_path: "s.sh" }], "remote-command": "sh s.sh" });
  for (const root of [tempProject({ a: cached(command) }), tempProject({ a: inFile }, { files: { "s.sh": command } })])
    expect(keyWith(root, "1") !== keyWith(root, "2")).toBe(counts);
});

test("when a refresh cannot save, no cell boots the old image", async () => {
  let broken = false;
  const [run, world] = [matrixOf(4, 1), fakeWorld({ publish: () => broken && Promise.reject(new Error("full")) })];
  await run(world);
  [broken, world.created.length] = [true, 0];
  expect([exitCodeOf((await run(world, { cache: "refresh" })).results), world.created]).toEqual([
    0,
    Array(4).fill("base"),
  ]);
});

test.each([
  ["one boot fault", 1, [1], ["image-1"]],
  ["two, after another cell has booted it", 3, [2, 3], ["image-1"]],
  ["nothing but faults", 1, [1, 2], ["image-2"]],
])("an image that meets %s", async (_, cells, failing, left) => {
  let boots;
  const world = fakeWorld({
    create: ({ image }) => image === "image-1" && failing.includes(++boots) && Promise.reject(new BootError("no")),
  });
  const run = matrixOf(cells, 1);
  await run(world);
  boots = 0;
  const { results } = await run(world, { concurrency: 1, retries: 0 });
  expect([exitCodeOf(results), world.allImages().map(({ id }) => id)]).toEqual([0, left]);
});

test.each([false, true])("cells whose cached step is broken run together (lock: %s)", async (lockBuilds) => {
  let [waiting, release] = [0];
  const together = new Promise((resolve) => (release = resolve));
  // After the builder and one successor, the other six fail only once all of them are running.
  const fail = async () => (++waiting <= 2 ? 1 : waiting === 8 ? (release(1) ?? 1) : together);
  const world = fakeWorld({ run: ({ script }) => (script === "build" ? fail() : 0) }, { lockBuilds });
  const { results } = await matrixOf(8, 1)(world, { concurrency: 16 });
  expect([results.map(({ status }) => status), world.mostAtOnce]).toEqual([Array(8).fill("failed"), 6]);
});

/** Each weblog has a runtime of its own, after the same two cached steps. */
function branching(weblogs, steps = { a: cached("a"), b: cached("b") }) {
  const files = Array.from({ length: weblogs }, (_, n) => [
    weblogFile(`w${n}`),
    { lang_variant: cached(`runtime ${n}`), weblog: step("start") },
  ]);
  return matrixOf(weblogs, 1, steps, { files: Object.fromEntries(files) });
}

test("a layer is saved where cells branch, and no step runs twice", async () => {
  const world = fakeWorld();
  const { results } = await branching(4)(world, { concurrency: 8 });
  expect([times(world, "a"), times(world, "b"), world.builds.length]).toEqual([1, 1, 5]);
  for (const [n, { id }] of results.entries())
    expect(world.disks.get(id).slice(0, 3)).toEqual(["a", "b", `runtime ${n}`]);
  expect(results.map(({ cache }) => cache.layer)).toEqual([undefined, "image-1", "image-1", "image-1"]);
});

test("where saving takes minutes, quick steps get no layer and no slot stands idle for one", async () => {
  const world = fakeWorld({}, { saveMs: 300_000 });
  await branching(4)(world, { concurrency: 8 });
  expect([world.builds.length, world.mostAtOnce]).toEqual([4, 4]);
});

const slowFirst = () =>
  fakeWorld({ run: async ({ script }) => (script === "slow" ? sleep(50, 0) : 0) }, { saveMs: 10 });

test("an edit of the last cached step starts from the layer after a slow one, and ends no later than it", async () => {
  const [run, world] = [matrixOf(1, 1, { a: cached("slow"), b: cached("v1") }), slowFirst()];
  await run(world, { cacheTtlMs: 3_600_000 });
  run.setSteps({ a: cached("slow"), b: cached("v2") });
  const notices = [];
  const outcome = await run(world, { onEvent: ({ message }) => notices.push(message) });
  expect([outcome.results[0].steps[0].status, diskOf(world, outcome).slice(0, 2)]).toEqual(["cached", ["slow", "v2"]]);
  expect(notices.join()).toMatch(/step b: its commands or options changed; .*the first step that must run is b/);
  const [layer, , child] = world.allImages();
  expect(child).toMatchObject({ parent: layer.id, expiresAt: layer.expiresAt });
});

test("a refresh renews every layer of the chain", async () => {
  const [run, world] = [branching(2), fakeWorld()];
  await run(world);
  const old = world.allImages().map(({ id }) => id);
  await run(world, { cache: "refresh", weblogs: ["w0"] });
  run.write({ [weblogFile("w0")]: { lang_variant: cached("edited"), weblog: step("start") } });
  const { layer } = (await run(world, { weblogs: ["w0"] })).results[0].cache;
  expect([typeof layer, old.includes(layer)]).toEqual(["string", false]);
  // The other weblog's image was built on the old layer, which therefore stays.
  expect(world.allImages().map(({ id }) => id)).toContain(old[0]);
});

test("a cache miss lists images twice, however many cached steps there are", async () => {
  const world = fakeWorld();
  const list = vi.spyOn(world.providerFor("aws", {}).images, "list");
  const steps = Object.fromEntries(Array.from({ length: 30 }, (_, index) => [`s${index}`, cached(`echo ${index}`)]));
  await matrixOf(1, 1, steps)(world);
  expect(world.builds).toHaveLength(1);
  expect(list).toHaveBeenCalledTimes(2);
});

test("children are removed before their parents, and a parent stays for a child that stays", () => {
  const images = [
    { id: "a" },
    { id: "a1", parent: "a" },
    { id: "b" },
    { id: "b1", parent: "b" },
    { id: "b2", parent: "b1" },
  ];
  const order = (unwanted) =>
    removalOrder(images, ({ id }) => unwanted.includes(id)).map((round) => round.map(({ id }) => id));
  expect([order(["a", "b", "b1", "b2"]), order(["b", "b1"])]).toEqual([[["b2"], ["b1"], ["b"]], []]);
});

test("a step that fails only on a machine from an image says so, unless it has changed", async () => {
  const run = matrixOf(1, 1, { a: cached("a"), b: "needs" });
  const world = fakeWorld({
    run: ({ script }) => Number(script.startsWith("needs") && world.created.at(-1) !== "base"),
  });
  await run(world);
  expect((await run(world)).results[0].warnings).toEqual([
    expect.stringMatching(/"b" passed with the same inputs.*--no-cache/),
  ]);
  run.setSteps({ a: cached("a"), b: "needs more" });
  expect((await run(world)).results[0]).toMatchObject({ status: "failed", warnings: [] });
});

test("a miss tells a changed mode from a changed file", async () => {
  const run = matrixOf(1, 1, { a: cached({ copy_files: [{ local_path: "d" }] }) }, { files: { "d/x": "", "d/y": "" } });
  const [world, notices] = [fakeWorld(), []];
  await run(world);
  fs.chmodSync(`${run.write({ "d/y": "new" })}/d/x`, 0o755);
  await run(world, { onEvent: ({ message }) => notices.push(message) });
  expect(notices.join()).toContain("step a: the mode of x (644 to 755) changed; step a: file y changed");
});
