import { expect, test } from "vitest";
import { checkKnownFailures, readKnownFailures, today } from "../../../src/recipe/known-failures.ts";
import { Project } from "../../../src/recipe/project.ts";
import { cellHeading } from "../../../src/report/cell-summary.ts";
import { junitReport } from "../../../src/report/junit.ts";
import { markdownReport } from "../../../src/report/markdown.ts";
import { buildReport, headline } from "../../../src/report/model.ts";
import { exitCodeOf } from "../../../src/results/exit-code.ts";
import { withExcuse } from "../../../src/results/known-failures.ts";
import { formatProblem } from "../../../src/support/errors.ts";
import { tempProject } from "../../support/project.js";
import { failed, result } from "../../support/results.js";

const ENTRY = { match: "no libfoo", ticket: "APM-1", until: "2999-01-01" };
const projectWith = (entries) => new Project(tempProject({}, { files: { "provisions/known-failures.yml": entries } }));
const entriesOf = (...entries) => readKnownFailures(projectWith(entries.map((entry) => ({ ...ENTRY, ...entry }))));
const os = { os_type: "linux", os_distro: "deb", os_branch: "debian", os_cpu: "arm64" };
const red = { ...failed("a", "E: no libfoo here"), os, set: { TRACER: "3.10" } };
const check = (id, message) => ({ id, status: "failed", message, rules: [], startMs: 0, durationMs: 1 });

test.each([
  ["no filter", {}, {}, true],
  [
    "lists, other spellings and a --set name",
    { vm: ["a", "b"], os_cpu: "aarch64", library: "js", TRACER: "3.10" },
    {},
    true,
  ],
  [
    "text of the diagnosis",
    { match: "declined" },
    { failure: { ...red.failure, diagnosis: { seen: ["it declined"] } } },
    true,
  ],
  ["another VM", { vm: "b" }, {}, false],
  ["a fact that the result lacks", { os_distro: "deb" }, { os: undefined }, false],
  ["another cause", { match: "no libbar" }, {}, false],
  ["a date that has passed", { until: "2020-01-01" }, {}, false],
  ["an infrastructure fault", {}, { status: "infrastructure" }, false],
  ["a second failed check with the same text", {}, { checks: [check("b", "still no libfoo")] }, true],
  ["a second failed check with its own cause", {}, { checks: [check("b", "status 500")] }, false],
  [
    "a dead app that fails a second check",
    {},
    { failure: { ...red.failure, diagnosis: { cause: "app-dead", seen: [] } }, checks: [check("b", "refused")] },
    true,
  ],
  ["a failed --exec as well", {}, { steps: [{ id: "exec", status: "failed", exitCode: 1 }] }, false],
])("with %s, whether the failure is excused", (_, entry, changes, isExcused) => {
  const judged = withExcuse({ ...red, ...changes }, entriesOf(entry));
  expect(judged.failure.known).toEqual(isExcused ? { ticket: "APM-1", until: "2999-01-01" } : undefined);
  expect(exitCodeOf([judged]) === 0).toBe(isExcused);
});

test("a saved excuse lasts through its last day, and not beyond its date or its entry", () => {
  const savedUntil = (until) => ({ ...red, failure: { ...red.failure, known: { ticket: "APM-1", until } } });
  expect(exitCodeOf([savedUntil(today())])).toBe(0);
  expect(exitCodeOf([savedUntil("2020-01-01")])).toBe(1);
  expect(buildReport([savedUntil("2020-01-01")]).cells[0].failure.known).toBeUndefined();
  expect(buildReport([savedUntil("2999-01-01")]).summary.known).toBe(1);
  expect(buildReport([savedUntil("2999-01-01")], { knownFailures: [] }).summary.known).toBeUndefined();
});

test("an excused cell reads as a known failure, never as passed, and does not excuse a machine left behind", () => {
  const knownFailures = entriesOf({ vm: "a" });
  const report = buildReport([red, failed("b", "E: no libfoo here")], { knownFailures });
  expect(headline(report)).toBe("2 cells: 1 failed, 1 known failure");
  expect(report.findings).toMatchObject([{ state: undefined }, { state: "known", cells: [red.id] }]);
  expect(report.findings[0].id).not.toBe(report.findings[1].id);
  expect(cellHeading(report.cells[0]).parts.at(-1)).toBe(": known failure in 1s (APM-1, until 2999-01-01)");
  expect(junitReport(report)).toMatch(/failures="1" errors="0" skipped="1".*<skipped message="known failure \(APM-1/s);

  const left = buildReport([{ ...red, leftovers: ["instance i-1"] }], { knownFailures });
  expect(exitCodeOf(left.cells)).toBe(3);
  expect(junitReport(left)).toContain('errors="1"');
});

test("entries whose cells pass, or whose date has passed, are reported", () => {
  const knownFailures = entriesOf(
    { vm: "b", ticket: "PASSES" },
    { vm: "a", ticket: "EXPIRED", until: "2020-01-01" },
    { vm: "not run", ticket: "UNUSED" },
  );
  const summary = markdownReport(buildReport([red, result({ vm: "b" })], { knownFailures }));
  expect(summary).toContain("PASSES (provisions/known-failures.yml:1): its 1 cell passed");
  expect(summary).toMatch(/EXPIRED .*: expired on 2020-01-01, and no longer excuses 1 cell/);
  expect(summary).not.toContain("UNUSED");
});

test.each([
  [[{ match: "x", until: "2999-01-01" }], /yml:1:3: error: "ticket" is missing/],
  [[{ ...ENTRY, match: " " }], /error: "match" must be text that is not empty/],
  [[{ ...ENTRY, until: "2999-02-30" }], /yml:3:\d+: error: "until" must be a date/],
  [[{ ...ENTRY, vm: [] }], /error: "vm" must be/],
  [[{ ...ENTRY, vm: null }], /error: "vm" must be/],
  [ENTRY, /error: this must be a list/],
  [[{ ...ENTRY, vms: "a" }], /warning: "vms" is taken as the name of a --set variable\n.*"vm"/],
  [[{ ...ENTRY, weblog: "apq" }], /warning: no cell has the weblog "apq"\n.*"app"/],
  [[{ ...ENTRY, until: "2020-01-01" }], /warning: the known failure APM-1 expired/],
])("lint's answer to %j", (entries, problem) => {
  const project = projectWith(entries);
  checkKnownFailures(project);
  expect(project.problems.all.map(formatProblem)).toEqual([expect.stringMatching(problem)]);
});
