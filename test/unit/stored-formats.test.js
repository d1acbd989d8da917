// The fixtures are what a release wrote. They must keep opening, so never regenerate them: add a folder.

import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { explainMiss, historyFile } from "../../src/cell/cache/history.ts";
import {
  buildReport,
  Inventory,
  planRun,
  readResults,
  rerun,
  resume,
  runMatrix,
  writeReports,
} from "../../src/index.ts";
import { MachineStore } from "../../src/machines/store.ts";
import { readImageTags, readMachineTags } from "../../src/providers/labels.ts";
import { readSections } from "../../src/results/cell-log.ts";
import { replan } from "../../src/run/resume.ts";
import { fakeWorld } from "../support/fake-provider.js";
import { cached, REPO, SELECTION, tempDir, tempProject, writeFiles } from "../support/project.js";

const FORMAT_1 = path.join(REPO, "test/fixtures/format-1");

test("a saved machine opens and can be planned again", () => {
  const record = new MachineStore(FORMAT_1).find("0123");
  expect(record).toMatchObject({
    provider: "container",
    kept: true,
    access: { user: "admin" },
    steps: [{ id: "a", passed: true }, {}, {}],
  });
  expect(replan({ ...record, root: tempProject({ a: cached("true") }) }, { env: {} }).plan.cell).toEqual(record.cell);
});

test("saved results open and make every report", () => {
  const report = buildReport(readResults([FORMAT_1]).results);
  expect(report.summary).toMatchObject({ total: 1, passed: 1 });
  expect(fs.readFileSync(writeReports(report, tempDir()), "utf8")).toContain("Debian_12_amd64");
});

test("labels are still ours", () => {
  const labels = JSON.parse(fs.readFileSync(path.join(FORMAT_1, "labels.json"), "utf8"));
  expect([readMachineTags(labels), readImageTags(labels)]).toMatchObject([
    { id: "0123456789ab", kept: false },
    { vm: "Debian_12_amd64" },
  ]);
});

test("the same cached work still has the same key, so that stored images are still found", () => {
  const [plan] = planRun({
    root: tempProject({ a: cached("true") }),
    selection: SELECTION,
    vms: ["Debian_12_amd64"],
    env: {},
  });
  expect(plan.cacheKey).toBe(fs.readFileSync(path.join(FORMAT_1, "cache-key.txt"), "utf8").trim());
});

/** A copy of a release's fixture in which its kept machine can be resumed, and the options for that. */
function unpack(release, id) {
  const dir = tempDir();
  fs.cpSync(release, dir, { recursive: true });
  const file = path.join(dir, "state/machines", id, "machine.json");
  const text = fs.readFileSync(file, "utf8").replaceAll("/fixture", dir);
  fs.writeFileSync(file, text.replace(/"keyFiles": \[[^\]]*\]/, '"keyFiles": []'));
  const world = fakeWorld();
  world.disks.set("127.0.0.1", []);
  const folders = { root: `${dir}/project`, stateDir: `${dir}/state` };
  return {
    dir,
    world,
    options: { ...world.options, ...folders, provider: "container", env: { PROVISION_OWNER: "fixture" } },
  };
}

describe("what the first release's matrix left, with a failed cell's machine kept", () => {
  const RELEASE = path.join(REPO, "test/fixtures/release-3a594ea");
  const ID = "a6069e3fdfae";
  const unpacked = () => unpack(RELEASE, ID);

  test("the machine is listed, and resumes at its failed step", async () => {
    const { world, options } = unpacked();
    expect(await new Inventory(options).machines()).toMatchObject([{ id: ID, kept: true, inUse: false }]);
    expect([(await resume(options)).status, world.ran]).toEqual(["passed", ["exit 7", "true"]]);
  });

  test.each(["results-1-of-2.jsonl", "report.json", "result.json"])("%s opens whole", (name) => {
    const { results } = readResults([path.join(RELEASE, "results", name)]);
    const saved = JSON.parse(fs.readFileSync(path.join(RELEASE, "results/result.json"), "utf8"));
    expect(results.find(({ id }) => id === ID)).toEqual(saved);
  });

  test("its journal still lacks its other shard, and its passes, whose inputs are unknown, run again", async () => {
    const { dir, world, options } = unpacked();
    expect(readResults([`${dir}/results`]).missingShards).toEqual(["2/2"]);
    await runMatrix({
      ...options,
      vms: ["Debian_12_amd64"],
      logsDir: `${dir}/results`,
      shard: { index: 1, count: 2 },
      resume: "rerun-failed",
      provider: "aws",
    });
    expect(world.created).toHaveLength(2);
  });

  test("its log's sections and its cache history open, and the same work has not changed", () => {
    const { dir, options } = unpacked();
    expect(readSections(`${dir}/results`).map(({ task }) => task)).toContain("configure");
    const [plan] = planRun({
      ...options,
      openProvider: undefined,
      provider: undefined,
      selection: { library: "nodejs", weblog: "good", env: "prod" },
      vms: ["Debian_12_amd64"],
    });
    const note = JSON.parse(fs.readFileSync(`${dir}/state/cache-history.json`, "utf8"));
    writeFiles("/", {
      [historyFile(options.stateDir, "container", plan)]: JSON.stringify({ ...note, expiresAt: null }),
    });
    expect(explainMiss(options.stateDir, "container", plan)).toEqual([]);
  });
});

describe("what the second release's matrix left, with --exec and a candidate build", () => {
  const RELEASE = path.join(REPO, "test/fixtures/release-639ce3d");
  const ID = "dd5e639ccf4c";

  test("the machine resumes with its build and no step to run, but not without the --exec that was not saved", async () => {
    const { dir, world, options } = unpack(RELEASE, ID);
    const { logDir } = new MachineStore(options.stateDir).find(ID);
    fs.cpSync(`${dir}/results`, logDir, { recursive: true });
    await expect(resume(options)).rejects.toThrow("the run had --exec");
    const result = await resume({ ...options, exec: "true" });
    expect(result).toMatchObject({ status: "passed", components: { demo: "1.0.0" } });
    expect(result.invocation.variables).toEqual({ DD_INSTALLER_LIBRARY_VERSION: "2" });
    expect(world.ran).toEqual(["true"]);
  });

  test.each(["results.jsonl", "report.json", "result.json"])("%s opens whole, and makes every report", (name) => {
    const merged = readResults([path.join(RELEASE, "results", name)]);
    const saved = JSON.parse(fs.readFileSync(path.join(RELEASE, "results/result.json"), "utf8"));
    expect(merged.results.find(({ id }) => id === ID)).toMatchObject(saved);
    const report = buildReport(merged.results, merged);
    expect(report.findings).toMatchObject([{ cells: [ID] }]);
    expect(fs.readFileSync(writeReports(report, tempDir()), "utf8")).toContain(ID);
  });

  test("its failed cell can be run again, and its journal continued", async () => {
    const { dir, world, options } = unpack(RELEASE, ID);
    const { results } = await rerun({
      ...options,
      logsDir: `${dir}/logs`,
      from: `${dir}/results`,
      id: ID,
      exec: "true",
    });
    expect(results).toMatchObject([{ weblog: "bad", status: "passed" }]);
    world.created.length = 0;
    await runMatrix({ ...options, vms: ["Debian_12_amd64"], logsDir: `${dir}/results`, resume: "rerun-failed" });
    expect(world.created).toHaveLength(2);
  });

  test("its cache key and its cache history still describe the same work", () => {
    const { dir, options } = unpack(RELEASE, ID);
    const [plan] = planRun({
      root: options.root,
      selection: { library: "nodejs", weblog: "bad", env: "prod" },
      vms: ["Debian_12_amd64"],
      env: { DD_INSTALLER_LIBRARY_VERSION: "2" },
    });
    expect(plan.cacheKey).toBe(fs.readFileSync(`${dir}/cache-key.txt`, "utf8").trim());
    const note = { ...JSON.parse(fs.readFileSync(`${dir}/state/cache-history.json`, "utf8")), expiresAt: null };
    writeFiles("/", { [historyFile(options.stateDir, "container", plan)]: JSON.stringify(note) });
    expect(explainMiss(options.stateDir, "container", plan)).toEqual([]);
  });
});
