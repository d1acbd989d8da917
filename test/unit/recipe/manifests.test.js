import { expect, test } from "vitest";
import { Manifests, Project } from "../../../src/index.ts";
import { parseVersion } from "../../../src/recipe/manifests/versions.ts";
import { tempProject } from "../../support/project.js";

function load(files) {
  const project = new Project(
    tempProject(
      {},
      { files: Object.fromEntries(Object.entries(files).map(([name, text]) => [`manifests/${name}.yml`, text])) },
    ),
  );
  return { manifests: new Manifests(project), problems: project.problems.all };
}

test.each([
  ["python", "3.12.0.dev0", "3.12.0-dev0", []],
  ["python", "3.12.0rc1", "3.12.0-rc1", []],
  ["ruby", "2.1.0.rc1", "2.1.0-rc1", []],
  ["ruby", "2.1.0.dev.a1b2c3d", "2.1.0-dev", ["a1b2c3d"]],
  ["ruby", "2.0.0.rc1 b908262", "2.0.0-rc1", ["b908262"]],
  ["ruby", "2.4.1 9a8b7c6", "2.4.1", ["9a8b7c6"]],
  ["ruby", "0.60.0.trial.4711", "0.60.0-trial", ["4711"]],
  ["dotnet", "datadog-dotnet-apm-3.1.0.tar.gz", "3.1.0", []],
  ["libddwaf", "* libddwaf (1.2.3.4.0.beta2)", "1.2.3", ["4", "0", "beta2"]],
  ["python_lambda", "8.1.0.dev", "8.1.0", ["dev"]],
  ["java", "1.8.0_292", "1.8.0-292", []],
  ["java", "1.40.0-SNAPSHOT~ab12", "1.40.0-SNAPSHOT", ["ab12"]],
  ["php", `1.2.0-${"a".repeat(40)}`, "1.2.0", ["a".repeat(40)]],
  ["dotnet", "3.1.0.7", "3.1.0", ["7"]],
  ["agent", "1:7.60.0-1", "7.60.0", []],
  ["nodejs", "v5.1", "5.1.0", []],
])("%s %s is %s", (component, text, version, build) => {
  expect(parseVersion(component, text)).toMatchObject({ version, build });
});

test.each([
  ["v1.14", "1.14.0", "run"],
  ["v1.14", "1.14.0-pre", "xfail"],
  ["1.2.0", "1.2.1", "xfail"],
  ["'>=5.0.0'", "6.0.0-pre", "run"],
  ["^1.2.3", "2.0.0-alpha", "xfail"],
  ["<1.36", "1.36.0-dev", "run"],
  ["'>=1.36'", "1.36.0-dev", "xfail"],
  ["1.2.0 - 1.4.0 || 2.x", "1.2.0-dev", "xfail"],
  ["1.2.0 - 1.4.0 || 2.x", "2.5.0", "run"],
  ["'>= v1.2 < 1.4'", "1.3.0", "run"],
  ["v2.0.0 (new (really))", "1.0.0", "xfail"],
  ["'?'", "1.0.0", "xfail"],
  ["flaky (A-1)", "1.0.0", "skip"],
  ["incomplete_test_app", "1.0.0", "xfail"],
  ["[{declaration: bug, excluded_component_version: '>=2'}]", "1.0.0", "xfail"],
  ["[{declaration: bug, excluded_component_version: '>=2'}]", "2.0.0", "run"],
  ["[{declaration: irrelevant, weblog: 'x, app'}]", "1.0.0", "skip"],
  ["[{weblog_declaration: {'*': bug, 'x, app': v1.0.0}}]", "1.0.0", "run"],
  ["bug", "", "run"],
])("%s at %s: %s", (declaration, version, outcome) => {
  const { manifests, problems } = load({ nodejs: `manifest:\n  a/b: ${declaration}` });
  expect([manifests.expect("a/b", { "datadog-apm-library-js": version }, "app").outcome, problems]).toEqual([
    outcome,
    [],
  ]);
});

test("keys match by whole segments, and rules of all levels and reported components accumulate", () => {
  const { manifests } = load({
    nodejs: "manifest:\n  t/a: bug (B-1)\n  t/a/f.py::T: v1.0.0",
    agent: "manifest:\n  t/a/f.py::T::x: flaky",
  });
  const at = (id, components = { nodejs: "2.0.0" }) => manifests.expect(id, components, "app");
  expect(at("t/ab/f.py").outcome).toBe("run");
  expect(at("t/a/f.py::T::x[p/1]")).toEqual({
    outcome: "xfail",
    rules: [{ component: "nodejs", marker: "bug", reason: "B-1", file: "manifests/nodejs.yml", line: 2 }],
  });
  expect(at("t/a/f.py::T::x[p/1]", { nodejs: "2.0.0", agent: "7.0.0" })).toMatchObject({
    outcome: "skip",
    rules: { length: 2 },
  });
});

test("an alias may be a key, and text that looks like one stays text", () => {
  const { manifests } = load({
    nodejs: 'refs:\n- &two "x, app"\nmanifest:\n  a:\n  - weblog_declaration:\n      *two: "bug (see *two: here)"',
  });
  expect(manifests.expect("a", { nodejs: "1.0.0" }, "app").rules).toMatchObject([{ reason: "see *two: here" }]);
});

test.each(["", "latest", "9a8b7c6", "1.2.3 or so", "Docker version 24.0.1"])("%j is no version", (text) => {
  expect(parseVersion("nodejs", text)).toBeUndefined();
});

test.each([
  ["v1.2.0 and up", "is not a version range"],
  ["'>=1.0.0 ||'", "is not a version range"],
  ["buggy", "unknown marker"],
  ["[{declaration: bug, component_version: soon}]", "is not a version range"],
  ["[{declaration: [bug]}]", "must be"],
  ["[{weblog_declaration: {app: soon, other: bug}}]", "unknown marker"],
])("the entry %s stops only what it governs", (entry, message) => {
  const files = { "manifests/nodejs.yml": `manifest:\n  a: ${entry}\n  a/skipped: flaky\n  b: bug` };
  const project = new Project(tempProject({}, { files }));
  const manifests = new Manifests(project, undefined, "warning");
  const at = (id) => manifests.expect(id, { nodejs: "1.0.0" }, "app");
  const problem = { message: expect.stringContaining(message), at: { line: 2 } };
  expect([project.problems.all, at("a/x").problem]).toMatchObject([[{ ...problem, severity: "warning" }], problem]);
  expect(["a/skipped", "b", "c"].map((id) => at(id).problem ?? at(id).outcome)).toEqual(["skip", "xfail", "run"]);
});

test("an unreadable entry for one weblog leaves the others their answer", () => {
  const { manifests } = load({ nodejs: "manifest:\n  a: [{weblog_declaration: {app: soon, other: bug}}]" });
  expect(manifests.expect("a", { nodejs: "1.0.0" }, "other")).toEqual({ outcome: "xfail", rules: [expect.anything()] });
});
