import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { buildReport, rerun, writeReports } from "../../../src/index.ts";
import { tempDir } from "../../support/project.js";
import { projectWithReleases } from "../../support/releases.js";

const brokenIn20 = () => projectWithReleases((step, minor) => step === "start" && minor === 20 && "Error: broken");

test("a rerun has the night's version, though the registry has moved on", async () => {
  const { registry, options, runOnce } = brokenIn20();
  registry.newest = "1.20.0";
  const { id } = await runOnce();
  registry.newest = "1.21.0";
  const notices = [];
  const { results } = await rerun({ ...options, id: id.slice(0, 5), onNotice: (text) => notices.push(text) });
  expect(results).toMatchObject([{ status: "failed", components: { lib: "1.20.0" }, differences: [] }]);
  expect(results[0].set).toBeUndefined();
  expect(notices).toEqual(["with LIB=1.20.0", "no variable pins os 12"]);
});

test("it names the recipes, the provider and the versions that differ", async () => {
  const { registry, options, runOnce, edit } = brokenIn20();
  const { id } = await runOnce();
  registry.os = "13";
  edit({ install: "install $LIB --quietly" });
  const { results } = await rerun({ ...options, id, provider: "mine" });
  expect(results[0].differences).toEqual(
    expect.arrayContaining(["provider: aws → mine", "step install", "os: 12 → 13"]),
  );
});

test("it repeats the stand-in, --set and --exec, from a report that was moved", async () => {
  const { project, options, runOnce } = brokenIn20();
  fs.cpSync(path.join(project.root, "provisions/demo"), path.join(project.root, "provisions/local"), {
    recursive: true,
  });
  const saved = await runOnce({
    withProvision: "local",
    set: { LIB: ["1.3.0"] },
    exec: "exit 4",
    selection: { scenario: "demo", library: "nodejs", weblog: "w0", env: "dev" },
  });
  const artifact = tempDir();
  writeReports(buildReport([saved]), path.join(artifact, "report"));
  fs.rmSync(project.logsDir, { recursive: true });
  for (const from of [artifact, path.join(artifact, "report/report.json")]) {
    const { results } = await rerun({ ...options, id: saved.id, from });
    expect(results).toMatchObject([
      { env: "dev", withProvision: "local", set: { LIB: "1.3.0" }, failure: { step: "exec", exitCode: 4 } },
    ]);
  }
});

test("a cell that failed before it reported versions says that none is pinned", async () => {
  const { options, runOnce } = projectWithReleases((step) => step === "install" && "Error: no");
  const { results } = await rerun({ ...options, id: (await runOnce()).id });
  expect(results[0].differences).toEqual([expect.stringContaining("no versions")]);
});

test("an id that is not there is refused before any machine starts", async () => {
  const { world, options, runOnce } = brokenIn20();
  await expect(rerun({ ...options, id: "abc" })).rejects.toThrow(/does not exist\n.*--from/);
  await runOnce();
  await expect(rerun({ ...options, id: "xyz" })).rejects.toThrow('has the id "xyz"');
  await expect(rerun({ ...options, id: "" })).rejects.toThrow("empty");
  expect(world.created).toHaveLength(1);
});
