import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { lint, Project, planMatrix, planRun } from "../../../src/index.ts";
import { CLASSES, edit, matrixOf, RECIPES, writeCheckout } from "../../support/checkout.js";
import { REPO, SELECTION, step, tempDir, WEBLOG, writeFiles } from "../../support/project.js";

const plan = (root, scenario) =>
  planRun({ root, selection: { ...SELECTION, scenario }, vms: ["Debian_12_amd64"], env: {} })[0];
const sourcesOf = (planned) => planned.steps.flatMap(({ copies }) => copies.map(({ localPath }) => localPath));
const copying = (...paths) => ({ weblog: step({ copy_files: paths.map((local_path) => ({ local_path })) }) });

/** A project with one weblog, and no provision of its own. */
const project = (files = {}) => writeFiles(tempDir(), { [WEBLOG]: { weblog: step("true") }, ...files });

test("a shipped provision is named in scenarios.yml, and its files are the package's", async () => {
  const root = project({
    "provisions/scenarios.yml": { mine: { provision: "local-auto-inject", agent_env: { A: "1" } } },
    "provisions/common/vm-logs.yml": "a decoy that is not a list",
    "provisions/local-auto-inject/injector/decoy": "",
  });
  const planned = plan(root);
  expect(planned.cell.scenario).toBe("mine");
  expect(planned.environment.DD_AGENT_ENV).toBe("A=1\n");
  expect(sourcesOf(planned).length).toBeGreaterThan(2);
  expect(sourcesOf(planned).filter((file) => !file.startsWith(`${REPO}/`))).toEqual([]);
  expect(await lint(root)).toEqual([]);
});

test("a shipped scenario is named on the command line or in the matrix, and is the default where there is no other", () => {
  const [matrix] = Object.values(matrixOf("local-auto-inject-appsec"));
  expect(plan(project(), "local-auto-inject-appsec").checks.map(({ id }) => id)).toContain("onboarding/appsec");
  expect(plan(project()).cell.scenario).toBe("local-auto-inject");
  const cells = planMatrix({ root: project({ "provisions/matrix.yml": matrix }), vms: ["Debian_12_amd64"] });
  expect(cells.map(({ cell }) => cell.scenario)).toEqual(["local-auto-inject-appsec"]);
  expect(() => plan(project(), "local-auto-injet")).toThrow('Did you mean "local-auto-inject"?');
});

test("a shipped include and a shared script are found, unless the project has its own", () => {
  const script = "weblogs/common/start-service.sh";
  const weblog = `weblog: ${JSON.stringify(copying(script).weblog)}\nchecks: !include weblogs/common/checks.yml`;
  const root = project({ [WEBLOG]: weblog });
  expect(plan(root).checks[0].at.file).toBe(path.join(REPO, "weblogs/common/checks.yml"));
  expect(sourcesOf(plan(root))).toContain(path.join(REPO, script));
  writeFiles(root, { [script]: "true", "weblogs/common/checks.yml": [{ id: "own", port: 80 }] });
  expect(plan(root).checks[0].id).toBe("own");
  expect(sourcesOf(plan(root))).toContain(script);
});

test("a provision extends a shipped one by merging it", () => {
  const extended = `<<: !include provisions/local-auto-inject/provision.yml
vm_logs: {install: [{copy_files: [{local_path: provisions/mine/logs.sh}]}]}`;
  const root = project({ "provisions/mine/provision.yml": extended, "provisions/mine/logs.sh": "true" });
  expect(sourcesOf(plan(root)).filter((file) => !file.startsWith(`${REPO}/`))).toEqual(["provisions/mine/logs.sh"]);
  expect(plan(root).cacheKey).toBe(plan(project()).cacheKey);
});

test("the package does not stand in for a project's missing app, nor for a checkout's missing provision", () => {
  const root = project({ [WEBLOG]: copying("weblogs/nodejs/test-app-nodejs") });
  expect(() => plan(root)).toThrow("weblogs/nodejs/test-app-nodejs does not exist");
  const checkout = edit(writeCheckout(), CLASSES, '"demo"', '"installer-auto-inject"');
  expect(() => plan(checkout, "PLAIN")).toThrow("installer-auto-inject/provision.yml does not exist");
  expect(() => plan(checkout, "SIMPLE_INSTALLER_AUTO_INJECTION")).toThrow("unknown scenario");
  fs.writeFileSync(path.join(checkout, RECIPES, "provisions/scenarios.yml"), "MINE: {provision: local-auto-inject}");
  expect(plan(checkout, "MINE").checks).not.toEqual([]);
});

test("a folder that is merely called weblogs is no project", () => {
  expect(() => new Project(writeFiles(tempDir(), { "weblogs/site/access.log": "" }))).toThrow("is not a project");
});
