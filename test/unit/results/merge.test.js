import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { buildReport, exitCodeOfMerged, readResults, writeReports } from "../../../src/index.ts";
import { fakeWorld } from "../../support/fake-provider.js";
import { interruptAfter, matrixOf, weblogFile } from "../../support/night.js";
import { step, tempDir } from "../../support/project.js";
import { result } from "../../support/results.js";

function night() {
  const run = matrixOf(1, 2);
  const at = (dir) => path.join(run.root, dir);
  const shard = (index, { id, dir = "logs", count = 2, ...more } = {}) =>
    run(fakeWorld(), { shard: { index, count }, logsDir: at(dir), env: { PROVISION_RUN_ID: id }, ...more });
  const merged = (dirs = ["logs"], options) => readResults(dirs.map(at), options);
  const age = (file, hours) => {
    const earlier = (time) => new Date(Date.parse(time) - hours * 3_600_000).toISOString();
    fs.writeFileSync(at(file), fs.readFileSync(at(file), "utf8").replace(/\d{4}-[\d-]+T[\d:.]+Z/g, earlier));
  };
  return { run, at, shard, merged, age };
}

const expectMissing = (merged, missingShards = ["2/2"]) =>
  expect([merged.missingShards, merged.results.length, exitCodeOfMerged(merged)]).toEqual([missingShards, 1, 3]);

test.each([
  ["named, in one folder", ["monday", "tuesday"], ["logs", "logs"]],
  ["unnamed, in one folder", [], ["logs", "logs"]],
  ["named, a folder each", ["monday", "tuesday"], ["logs/a", "logs/b"]],
  ["unnamed, a folder each", [], ["logs/a", "logs/b"]],
  ["named only tonight", [undefined, "tuesday"], ["logs", "logs"]],
])("an earlier night's shard does not stand in for tonight's (%s)", async (_, [earlier, tonight], [one, two]) => {
  const { shard, merged } = night();
  await shard(1, { id: earlier, dir: one });
  await shard(2, { id: earlier, dir: two });
  expect(exitCodeOfMerged(merged())).toBe(0);
  await shard(1, { id: tonight, dir: one });
  expectMissing(merged());
  expect(merged().setAside).toMatchObject([{ file: expect.stringContaining("results-2-of-2") }]);
  await shard(2, { id: tonight, dir: two });
  expect([exitCodeOfMerged(merged()), merged().results.length]).toEqual([0, 2]);
});

test("nor does it from a folder of its own, whichever is named first", async () => {
  const { shard, merged, age } = night();
  await shard(1, { dir: "old" });
  await shard(2, { dir: "old" });
  await shard(1, { dir: "new" });
  for (const dirs of [
    ["old", "new"],
    ["new", "old"],
  ])
    expectMissing(merged(dirs));
  age("old/results-2-of-2.jsonl", 24);
  expectMissing(merged(["old/results-2-of-2.jsonl", "new"]));
});

test("nor does an earlier run with other shards, or none", async () => {
  const { run, shard, merged } = night();
  await run(fakeWorld());
  await shard(2, { count: 3 });
  await shard(1);
  expectMissing(merged());
});

test("nor does a shard of the same run that tested other inputs", async () => {
  const { run, shard, merged } = night();
  await shard(2, { id: "night" });
  run.write({ [weblogFile("w0")]: { weblog: step("edited") } });
  await shard(1, { id: "night" });
  expectMissing(merged());
});

test("a named run with no results at all is not reported from another's", async () => {
  const { shard, merged } = night();
  await shard(1, { id: "monday", count: 1 });
  expect(() => merged(["logs"], { run: "tuesday" })).toThrow(/run tuesday has no results/);
});

test("an earlier pass does not stand in for a cell that was cancelled", async () => {
  const { run, at, merged } = night();
  const { results } = await run(fakeWorld(), { logsDir: at("old") });
  fs.writeFileSync(at("printed.jsonl"), results.map((result) => JSON.stringify(result)).join("\n"));
  await run(fakeWorld(), interruptAfter(1));
  for (const old of ["old", "printed.jsonl"]) expect(exitCodeOfMerged(merged(["logs", old]))).toBe(3);
});

test("different matrices still merge", async () => {
  const { run, at, merged } = night();
  for (const vm of ["vm0", "vm1"]) await run(fakeWorld(), { vms: [vm], logsDir: at(vm) });
  expect(merged(["vm0", "vm1"])).toMatchObject({ results: { length: 2 }, missingShards: [], setAside: [] });
});

test("a report remembers its missing shard, until that run's shard comes", async () => {
  const { at, shard, merged } = night();
  await shard(1, { id: "night" });
  const { results, missingShards } = merged();
  writeReports(buildReport(results, { missingShards }), at("report"));
  fs.writeFileSync(at("one-line.json"), JSON.stringify(JSON.parse(fs.readFileSync(at("report/report.json")))));
  for (const place of ["report", "report/report.json", "one-line.json"]) expectMissing(merged([place]));
  await shard(2, { id: "another", dir: "other" });
  expect(exitCodeOfMerged(merged(["report", "other"]))).toBe(3);
  await shard(2, { id: "night", dir: "late" });
  expect(exitCodeOfMerged(merged(["report", "late"]))).toBe(0);
});

test.each([
  ["tested other inputs", (run) => void run.write({ [weblogFile("w0")]: { weblog: step("edited") } })],
  ["is of another matrix", () => ({ envs: ["dev"] })],
])("nor does a late shard of the report's run complete it, if it %s", async (_, change) => {
  const { run, at, shard, merged } = night();
  const report = (from, extras) => writeReports(buildReport(merged([from]).results, extras), at(`${from}-report`));
  await shard(1, { id: "night" });
  report("logs", merged());
  await shard(2, { id: "night", dir: "late", ...change(run) });
  report("late", { ...merged(["late"]), missingShards: [], shard: { index: 2, count: 2 } });
  for (const late of ["late", "late-report"]) expect(exitCodeOfMerged(merged(["logs-report", late]))).toBe(3);
});

test.each([
  ['"status":"passed"', '"status":"fine"', /results.jsonl:2 is not a cell's result: "status"/],
  ['"steps":[{', '"steps":[null,{', /:2 is not a cell's result: "steps.0"/],
  ['"planned":[', '"planned":[1,', /:1 is damaged: "planned.0"/],
])("a results file with %s changed is refused with its place", async (from, to, message) => {
  const { run, at, merged } = night();
  await run(fakeWorld());
  fs.writeFileSync(at("logs/results.jsonl"), fs.readFileSync(at("logs/results.jsonl"), "utf8").replace(from, to));
  expect(merged).toThrow(message);
});

const failing = () => fakeWorld({ run: ({ script }) => Number(script === "start w0") });
const statusesIn = ({ results }) => results.map(({ status }) => status).sort();

test.each([
  ["a stand-in provision", () => ({ withProvision: "demo" })],
  ["another provider", () => ({ provider: "mine" })],
  ["another version", () => ({ env: { DD_INSTALLER_LIBRARY_VERSION: "2" } })],
  ["fewer steps", () => ({ untilStep: "build" })],
  ["other tests", () => ({ exec: "true" })],
  ["an edited recipe", (run) => void run.write({ [weblogFile("w0")]: { weblog: step("edited") } })],
])("a later pass with %s does not replace a failure", async (_, change) => {
  const { run, at, merged } = night();
  const printed = ({ results }) => results.map((result) => `${JSON.stringify(result)}\n`).join("");
  const first = printed(await run(failing(), { logsDir: at("old") }));
  const second = printed(await run(fakeWorld(), { logsDir: at("new"), ...change(run) }));
  fs.writeFileSync(at("printed.jsonl"), first + second);
  for (const places of [["old", "new"], ["printed.jsonl"]])
    expect(statusesIn(merged(places))).toEqual(["failed", "failed", "passed", "passed"]);
});

test("shards that ran different versions of the --exec script are not one run", async () => {
  const { run, shard, merged } = night();
  const options = { id: "night", exec: "sh t.sh", execDir: run.root };
  run.write({ "t.sh": ". ./more.sh", "more.sh": "true" });
  for (const index of [2, 1]) await shard(index, options);
  expect(exitCodeOfMerged(merged())).toBe(0);
  run.write({ "more.sh": "true # edited" });
  await shard(1, options);
  expectMissing(merged());
  expect(merged().setAside[0].reason).toContain("(the files that --exec may read)");
});

test("shards whose local commands make a file in one work tree are one run", async () => {
  const run = matrixOf(1, 2, {
    a: step({ "local-command": "echo $DD_VM_NAME >out", copy_files: [{ local_path: "out" }] }),
  });
  for (const index of [1, 2]) await run(fakeWorld(), { shard: { index, count: 2 } });
  expect(exitCodeOfMerged(readResults([run.logsDir]))).toBe(0);
});

test("printed results that are cut inside a line are refused", async () => {
  const { run, at, merged } = night();
  const { results } = await run(fakeWorld());
  fs.writeFileSync(
    at("cut.jsonl"),
    results
      .map((result) => JSON.stringify(result))
      .join("\n")
      .slice(0, -20),
  );
  expect(() => merged(["cut.jsonl"])).toThrow("cut.jsonl:2 is cut short");
});

describe("a pass and a failure on the same inputs", () => {
  const onAnotherRunner = (at, file) =>
    fs.writeFileSync(at(file), fs.readFileSync(at(file), "utf8").replace(/"boot":"\w+"/g, '"boot":"another"'));

  test.each([
    ["the same runner", () => {}],
    ["another runner", onAnotherRunner],
  ])("a fast clock on %s hides no later failure", async (_, move) => {
    const { run, at, merged, age } = night();
    await run(fakeWorld(), { logsDir: at("a") });
    await run(failing(), { logsDir: at("b") });
    // Both are in the past, and the pass looks an hour later than the failure.
    age("a/results.jsonl", 1);
    age("b/results.jsonl", 2);
    move(at, "a/results.jsonl");
    expect(statusesIn(merged(["a", "b"]))).toEqual(["failed", "failed"]);
  });

  test("a pass that is known to be later wins: by one runner's own clock, as a rerun, or by a night", async () => {
    const { run, at, merged, age } = night();
    await run(failing(), { logsDir: at("a") });
    fs.cpSync(at("a"), at("rerun"), { recursive: true });
    await run(fakeWorld(), { logsDir: at("b") });
    await run(fakeWorld(), { logsDir: at("rerun"), resume: "rerun-failed" });
    expect(exitCodeOfMerged(merged(["a", "b"]))).toBe(0);
    onAnotherRunner(at, "a/results.jsonl");
    expect(exitCodeOfMerged(merged(["a", "b"]))).toBe(1);
    expect(exitCodeOfMerged(merged(["a", "rerun"]))).toBe(0);
    age("a/results.jsonl", 24);
    expect(exitCodeOfMerged(merged(["a", "b"]))).toBe(0);
  });
});

describe("results that --json printed", () => {
  const inputTree = { VM: "1", steps: { install: "2" } };
  const at = (minute, status, more) =>
    result({
      ...{ status, inputTree, startedAt: `2026-01-01T00:0${minute}:00.000Z` },
      ...{ clock: { boot: `runner ${minute}`, ms: 0 }, ...more },
    });
  function standing(...results) {
    const file = path.join(tempDir(), "printed.jsonl");
    fs.writeFileSync(file, results.map((one) => `${JSON.stringify(one)}\n`).join(""));
    return statusesIn(readResults([file]));
  }
  const onOneRunner = (ms) => ({ clock: { boot: "one", ms } });

  test.each(["infrastructure", "cancelled"])("a pass does not hide a failure behind a result that is %s", (between) => {
    expect(standing(at(1, "failed"), at(2, between), at(3, "passed"))).toEqual(["failed"]);
    expect(standing(at(1, "failed", onOneRunner(1)), at(2, between), at(3, "passed", onOneRunner(2)))).toEqual([
      "passed",
    ]);
  });

  test("a failure that one pass is known to follow does not come back beside a later pass", () => {
    const results = [at(1, "failed", onOneRunner(1)), at(2, "passed", onOneRunner(2)), at(3, "passed")];
    expect(standing(...results)).toEqual(["passed"]);
  });

  test("inputs that are unknown are not the same inputs, unless it is one result or its own rerun", () => {
    const unknown = (ms) => ({ ...onOneRunner(ms), inputTree: { ...inputTree, execFiles: "unknown" } });
    const failure = at(1, "failed", unknown(1));
    expect(standing(failure, at(2, "passed", unknown(2)))).toEqual(["failed", "passed"]);
    expect(standing(failure, failure)).toEqual(["failed"]);
    expect(standing(failure, at(2, "passed", { ...unknown(2), replaces: [failure.id] }))).toEqual(["passed"]);
  });

  test("the order of an input's keys does not matter", () => {
    const reordered = { ...onOneRunner(2), inputTree: { steps: inputTree.steps, VM: "1" } };
    expect(standing(at(1, "failed", onOneRunner(1)), at(2, "passed", reordered))).toEqual(["passed"]);
  });
});
