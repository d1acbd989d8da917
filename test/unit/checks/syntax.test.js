import { describe, expect, test } from "vitest";
import { planRun } from "../../../src/index.ts";
import { Project } from "../../../src/recipe/project.ts";
import { SELECTION, tempProject } from "../../support/project.js";

const PLACES = {
  provision: (checks) => ({ provision: { checks } }),
  weblog: (checks) => ({ weblog: { checks } }),
  scenario: (checks) => ({ files: { "provisions/scenarios.yml": { demo: { provision: "demo", checks } } } }),
};

/** The problems of a project with this one check, as "SEVERITY: MESSAGE". */
function problemsOf(check, place = "weblog") {
  const project = new Project(tempProject({}, PLACES[place]([{ id: "a", ...check }])));
  let problems;
  try {
    planRun({ selection: SELECTION, vms: ["Debian_12_amd64"], env: {} }, project);
    problems = project.problems.all.map((problem) => ({ ...problem, severity: "warning" }));
  } catch (error) {
    problems = error.problems;
  }
  for (const { at } of problems) expect(at.line).toBeGreaterThan(1);
  return problems.map(({ severity, message }) => `${severity}: ${message}`);
}

describe.each(Object.keys(PLACES))("a condition that a %s would ignore is an error", (place) => {
  test.each([
    [{ trace: { tag: { env: "dev" } } }, 'unknown key "tag"'],
    [{ http: { path: "/" }, status: 404 }, '"status" is beside "http", where it would be ignored'],
    [{ trace: null, tags: { env: "dev" } }, '"tags" is beside "trace", where it would be ignored'],
    [{ trace: { tags: { env: { matches: "d", flags: "i" } } } }, 'unknown key "flags"'],
    [{ no_trace: { deadline: "5s" } }, 'unknown key "deadline"'],
  ])("%j", (check, message) => {
    expect(problemsOf(check, place)).toEqual([`error: ${message}`]);
  });
});

test("any other unknown key of a check is a warning", () => {
  expect(problemsOf({ http: null, note: "why" })).toEqual(['warning: unknown key "note" is ignored']);
});

test.each([
  [{ trace: { tags: { env: { matches: "(" } } } }, '"matches" must be a regular expression, not "("'],
  [{ trace: { tags: { env: {} } } }, '"env" must be text, or a mapping with one of matches and component'],
  [{ trace: { tags: { env: ["a"] } } }, '"env" must be a single value, not a list'],
  [{ trace: { request_headers: { Traceparent: "x" } } }, "other than the trace ids"],
  [{ http: { request_headers: { "a b": "x" } } }, "whose names are valid in HTTP"],
  [{ http: { request_headers: { a: "x\ny" } } }, '"a" must be one line of ASCII text'],
  [{ http: { method: "GET /" } }, "an HTTP method"],
  [{ datadog_trace: { tags: { "_dd.p.dm": "-0" } } }, "those that begin with _"],
  [{ reboot: false }, "needs exactly one of"],
  [{ http: null, port: 80 }, "needs exactly one of"],
])("%j is refused", (check, message) => {
  expect(problemsOf(check)).toEqual([expect.stringContaining(message)]);
});
