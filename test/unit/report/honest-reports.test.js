import fs from "node:fs";
import fc from "fast-check";
import { XMLParser } from "fast-xml-parser";
import { expect, test } from "vitest";
import { cellDetails, cellHeading } from "../../../src/report/cell-summary.ts";
import { describeChange } from "../../../src/report/changes.ts";
import { diagnosisLines } from "../../../src/report/describe.ts";
import { readBaseline, retireReports, writeReports } from "../../../src/report/files.ts";
import { htmlReport } from "../../../src/report/html.ts";
import { junitReport } from "../../../src/report/junit.ts";
import { markdownReport } from "../../../src/report/markdown.ts";
import { buildReport, headline } from "../../../src/report/model.ts";
import { reportSummary } from "../../../src/report/terminal-summary.ts";
import { exitCodeOfMerged } from "../../../src/results/exit-code.ts";
import { tempDir } from "../../support/project.js";
import { failed, result } from "../../support/results.js";

const junitOf = (report) =>
  new XMLParser({
    ...{ ignoreAttributes: false, attributeNamePrefix: "", htmlEntities: true },
    isArray: (name) => ["testsuite", "testcase"].includes(name),
  }).parse(junitReport(report)).testsuites;

const everyReport = (report) => ({
  terminal: reportSummary(report).join("\n"),
  markdown: markdownReport(report),
  html: htmlReport(report),
  junit: junitReport(report),
  json: JSON.stringify(report),
});

function expectEverywhere(report, ...texts) {
  for (const [name, whole] of Object.entries(everyReport(report)))
    for (const text of texts) expect(whole, name).toContain(text);
}

const check = (id, status, more) => ({ id, status, rules: [], startMs: 900, durationMs: 10, ...more });
const lost = { kind: "infrastructure", step: "connect", message: "no login" };

test("a cell that tested nothing is counted apart, and the released counts keep their meaning", () => {
  const bare = result({ vm: "b", tested: false });
  const report = buildReport(
    [
      result({ vm: "a" }),
      bare,
      result({ vm: "c", tested: undefined, checks: [check("x", "skipped")] }),
      result({ vm: "d", tested: undefined, checks: [check("x", "passed")] }),
      result({ vm: "e", tested: false, flaky: true, attempts: [{ id: "x", logDir: null, failure: lost }] }),
      { ...failed("f", "no"), tested: false },
    ],
    { baseline: [result({ vm: "b" })] },
  );
  expect(report.summary).toMatchObject({ total: 6, passed: 4, flaky: 1, failed: 1, provisionedOnly: 3 });
  const { terminal, markdown, html } = everyReport(report);
  for (const text of [terminal, markdown, html])
    expect(text).toContain("6 cells: 2 passed, 3 provisioned only, 1 failed");
  expect(markdown).toContain("| 2 | 0 | 3 | 1 | 0 | 0 |");
  expect(junitOf(report)).toMatchObject({ tests: "6", skipped: "3", failures: "1", errors: "0" });
  expect(cellHeading(bare).parts.at(-1)).toBe(": provisioned only in 1s (no check or test ran)");
  expect(describeChange(report.changes[0])).toBe("passed → provisioned only");
});

test("JUnit and the headline are clean exactly when the exit status is 0", () => {
  const cell = fc.record({
    status: fc.constantFrom("passed", "passed", "passed", "failed", "infrastructure", "cancelled"),
    tested: fc.boolean(),
    hasFailure: fc.boolean(),
    leftovers: fc.constantFrom(undefined, undefined, undefined, ["machine 1"]),
  });
  const property = fc.property(fc.array(cell, { maxLength: 3 }), fc.subarray(["2/3"]), (cells, missingShards) => {
    const results = cells.map(({ hasFailure, ...rest }, n) =>
      result({ ...rest, vm: `vm${n}`, failure: hasFailure && rest.status !== "passed" ? lost : undefined }),
    );
    const report = buildReport(results, { missingShards });
    const junit = junitOf(report);
    const red = (junit.testsuite ?? []).flatMap(({ testcase }) =>
      testcase.flatMap((one) => one.failure ?? one.error ?? []),
    );
    const isBad = exitCodeOfMerged({ results, missingShards }) !== 0;
    expect([red.length > 0, /INCOMPLETE|failed|infrastructure|cancelled/.test(headline(report))]).toEqual([
      isBad,
      isBad,
    ]);
    expect(Number(junit.failures) + Number(junit.errors)).toBe(red.length);
    // GitLab shows only the body.
    for (const verdict of red) expect(verdict["#text"]).toContain(verdict.message);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("every report names its run, what is missing or left, and what was set aside", () => {
  const report = buildReport([result({ run: "night-7", withProvision: "a-trial", leftovers: ["instance i-123"] })], {
    missingShards: ["2/3"],
    setAside: [{ file: "logs/results-2-of-3.jsonl", reason: "it is of run night-6" }],
  });
  expectEverywhere(
    report,
    "night-7",
    "a-trial",
    "2/3",
    "instance i-123",
    "logs/results-2-of-3.jsonl",
    "it is of run night-6",
  );
  expect(headline(report)).toBe("INCOMPLETE, 1 shard missing and 1 not removed. 1 cell: 1 passed");
});

test("each test of a suite is in every report, with its reason and failure text", () => {
  const id = (name) => `tests/auto_inject/test_a.py::TestA::${name}`;
  const cell = result({
    status: "failed",
    failure: { kind: "check", step: id("test_bad"), message: "no trace" },
    checks: [
      check(id("test_good"), "passed"),
      check(id("test_bad"), "failed", { message: "no trace", details: "E   assert 404 == 200" }),
      check(id("test_worse"), "failed", { message: "no profile", details: "E   TimeoutError" }),
      check(id("test_skipped"), "skipped", { message: "needs the injector" }),
      check(id("test_known"), "xfail", { message: "APM-7" }),
    ],
  });
  const names = ["test_good", "test_bad", "test_worse", "test_skipped", "test_known"].map(id);
  const texts = [...names, "no profile", "needs the injector", "APM-7", "assert 404 == 200"];
  expectEverywhere(buildReport([cell]), ...texts);
  const details = cellDetails({ ...cell, logDir: null }, String).join("\n");
  for (const text of [...texts, "TimeoutError"]) expect(details).toContain(text);
  expect(details).not.toContain("undefined");
  expect(junitOf(buildReport([cell])).testsuite[0].testcase[0].failure["#text"]).toMatch(
    /no trace.*404.*no profile.*Timeout/s,
  );
});

test("retired reports are gone, but for their data, which is still a baseline", () => {
  const dir = tempDir();
  writeReports(buildReport([result({ vm: "a" })]), dir);
  retireReports(dir);
  expect([fs.readdirSync(dir), readBaseline(`${dir}/report.json`)]).toMatchObject([
    ["report.previous.json"],
    [{ vm: "a" }],
  ]);
});

test.each([
  ["setup", "set-up error"],
  ["infrastructure", "infrastructure fault"],
])("a cell's heading tells a failure of the kind %s from the other", (kind, words) => {
  const stopped = result({ status: "infrastructure", failure: { kind, step: "find image", message: "no" } });
  expect(cellHeading(stopped).parts.at(-1)).toBe(`: ${words} in 1s`);
});

test("a diagnosis that is cut short keeps its first line and its last, where a log has its error", () => {
  const diagnosis = { inferred: "it stopped", seen: ["unit failed", "a", "b", "c", "Traceback", "KeyError"] };
  expect(diagnosisLines(diagnosis, 3).slice(1)).toEqual(
    ["unit failed", "… 3 lines", "Traceback", "KeyError"].map((text) => `seen: ${text}`),
  );
  expect(diagnosisLines(diagnosis, 6)).toHaveLength(7);
});
