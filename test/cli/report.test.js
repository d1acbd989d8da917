import fs from "node:fs";
import { expect, test } from "vitest";
import { asJsonLines, BAD_WEEK, cellsOf, nightOf } from "../support/generated-runs.js";
import { recipes } from "../support/project.js";
import { drySandbox } from "../support/sandbox.js";

const night = (n) => nightOf(cellsOf({ scenarios: 1, weblogs: 1, vms: 4, gaps: 0 }), n, BAD_WEEK);

test("report reads and adds to a history, only reads it for a pull request, and refuses a damaged one", async () => {
  const box = drySandbox().write({ "6.jsonl": asJsonLines(night(6)), "7.jsonl": asJsonLines(night(7)) });
  const report = (...args) => box.cli(["report", "--out", "out", "--history", "new/history.json", ...args]);
  expect((await report("6.jsonl")).exitCode).toBe(0);
  const saved = box.read("new/history.json");

  const { exitCode, stdout } = await report("7.jsonl", "--history-read-only");
  expect(exitCode).toBe(1);
  expect(stdout).toMatch(
    /^\nNEW +2 cells: library python, on arm64 +since night-7\n +ImportError.*\n.*4.1.0 → 4.2.0\n/,
  );
  const { id } = night(7).find(({ failure }) => failure);
  for (const text of [stdout, box.read("out/summary.md"), box.read("out/junit.xml")])
    expect(text).toContain(` rerun ${id} --from out/report.json`);
  expect(box.read("new/history.json")).toBe(saved);

  box.write({ "new/history.json": "<html>" });
  expect(await report("7.jsonl")).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("new/history.json") });
  expect(box.read("new/history.json")).toBe("<html>");
});

test("report excuses by today's known-failures.yml, and outside a project by what the results say", async () => {
  const entry = { match: "not reach the intake", os_distro: "deb", ticket: "APM-1", until: "2999-01-01" };
  // As an earlier release wrote them, with no `os`.
  const results = night(1).map(({ os, ...result }) => ({ ...result, vm: result.vm.replace("Ubuntu_22", "Debian_12") }));
  const box = drySandbox().write({
    ...recipes(),
    "provisions/known-failures.yml": [entry],
    "1.jsonl": asJsonLines(results),
  });
  expect((await box.cli(["report", "1.jsonl", "--out", "out"])).exitCode).toBe(0);

  fs.rmSync(box.path("provisions/known-failures.yml"));
  expect((await box.cli(["report", "out/report.json", "--out", "again"])).exitCode).toBe(1);
  expect((await drySandbox().cli(["report", box.path("out/report.json"), "--out", "."])).exitCode).toBe(0);
});
