import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { listMatrix, Project, planMatrix, planRun } from "../../../src/index.ts";
import { listUpload } from "../../../src/inputs/copies/upload.ts";
import { edit, matrixOf, RECIPES, SCENARIOS, writeCheckout } from "../../support/checkout.js";
import { REPO, SELECTION, step, tempProject } from "../../support/project.js";

const plan = (root, scenario, more) =>
  planRun({ root, selection: { ...SELECTION, scenario }, vms: ["Debian_12_amd64"], env: {}, ...more })[0];
const listed = (root, more) => [...new Set(listMatrix({ root, ...more }).map(({ scenario }) => scenario))];

describe("a checkout's scenarios", () => {
  test("an edit of the source reaches the plan", () => {
    const root = edit(writeCheckout(), SCENARIOS, '"true"}', '"true", "DD_NEW": "1"}');
    expect(plan(root, "GUARDED").environment).toMatchObject({
      DD_AGENT_ENV: "DD_APPSEC_ENABLED=true\nDD_NEW=1\n",
      DD_APP_ENV: "KEEP=all ",
    });
  });

  test("the built-in ones are used only where the source is absent", () => {
    const provision = { provision_steps: [], tested_components: step("true") };
    const root = writeCheckout(undefined, { [`${RECIPES}/provisions/installer-auto-inject/provision.yml`]: provision });
    expect(() => plan(root, "INSTALLER_AUTO_INJECTION")).toThrow('unknown scenario "INSTALLER_AUTO_INJECTION"');
    fs.rmSync(path.join(root, SCENARIOS));
    expect(new Project(root).scenario("INSTALLER_AUTO_INJECTION").groups).toEqual(["all", "onboarding"]);
  });

  test("one that cannot be read is a located error for itself, and scenarios.yml can replace it", () => {
    const root = edit(writeCheckout(), SCENARIOS, '"true"', "compute()");
    expect(() => plan(root, "guarded")).toThrow(
      `${SCENARIOS}:11:41: error: cannot read scenario GUARDED: \`compute()\``,
    );
    expect(() => planMatrix({ root, scenarios: ["GUARDED"] })).toThrow("cannot read scenario GUARDED");
    expect(plan(root, "PLAIN").cell.scenario).toBe("PLAIN");
    expect(planMatrix({ root, scenarios: ["PLAIN"] })).toHaveLength(1);
    expect(listed(root)).toEqual(["GUARDED", "PLAIN"]);
    fs.writeFileSync(path.join(root, RECIPES, "provisions/scenarios.yml"), "GUARDED: {provision: demo}");
    expect(planMatrix({ root, scenarioGroups: ["secure"] })).toMatchObject([{ steps: { length: 2 } }]);
  });
});

describe("scenario groups", () => {
  test("select beside named scenarios, and an unknown one is refused", () => {
    const root = writeCheckout();
    expect(listed(root, { scenarioGroups: ["secure"] })).toEqual(["GUARDED"]);
    expect(listed(root, { scenarioGroups: ["Secure"], scenarios: ["PLAIN"] })).toEqual(["GUARDED", "PLAIN"]);
    expect(() => listed(root, { scenarioGroups: ["secur"] })).toThrow('group "secur"\n  Did you mean "secure"?');
  });

  test("are written in scenarios.yml too", () => {
    const [matrix] = Object.values(matrixOf("a", "b"));
    const scenarios = { a: { provision: "demo", groups: ["night_time"] }, b: { provision: "demo" } };
    const root = tempProject({}, { files: { "provisions/scenarios.yml": scenarios, "provisions/matrix.yml": matrix } });
    expect(listed(root, { scenarioGroups: ["night-time"] })).toEqual(["a"]);
  });
});

describe("another provision", () => {
  const sourcesOf = ({ root, steps }) =>
    steps.flatMap(({ copies }) => listUpload(root, copies).entries).map(({ source }) => source);

  test("a shipped one brings its files, and takes the scenario's variables and the project's binaries", () => {
    const decoy = "provisions/local-auto-inject/trace-intake.service";
    const root = writeCheckout(undefined, { "binaries/dd-trace.tgz": "a build", [decoy]: "not ours" });
    const planned = plan(root, "GUARDED", { withProvision: "local-auto-inject" });
    expect(planned.cell.scenario).toBe("GUARDED");
    expect(planned.environment.DD_AGENT_ENV).toBe("DD_APPSEC_ENABLED=true\n");
    expect(planned.steps[0].entry.at.file).toContain(path.join(REPO, "provisions/local-auto-inject/"));
    expect(sourcesOf(planned).filter((file) => !file.startsWith(REPO))).toEqual([`${root}/binaries/dd-trace.tgz`]);
    const shipped = { ...SELECTION, scenario: "local-auto-inject", weblog: "test-app-nodejs" };
    expect(planned.layerKeys[0]).toBe(plan(REPO, "", { selection: shipped }).layerKeys[0]);
  });

  test("the project's own overrides a shipped one, in a matrix too, and an unknown one is refused", () => {
    const own = { provision_steps: ["mine"], mine: step("true"), tested_components: step("true") };
    const root = writeCheckout(undefined, { [`${RECIPES}/provisions/local-auto-inject/provision.yml`]: own });
    const plans = planMatrix({ root, scenarios: ["demo"], withProvision: "local-auto-inject" });
    expect(plans.map(({ cell, steps }) => `${cell.scenario} ${steps[0].id}`)).toEqual(["GUARDED mine", "PLAIN mine"]);
    expect(() => plan(root, "PLAIN", { withProvision: "../provisions/nothing" })).toThrow("an unknown provision");
  });
});
