import { expect, test } from "vitest";
import { planMatrix, planRun, run } from "../../../src/index.ts";
import { fakeWorld } from "../../support/fake-provider.js";
import { matrixOf } from "../../support/night.js";
import { SELECTION, step, tempProject } from "../../support/project.js";

const SCRIPT = "binaries/install_script_agent7.sh";
const copying = (local_path) => ({ install: step({ copy_files: [{ local_path }] }) });

function plan(processEnv, root = tempProject({ install: "install $DD_INSTALLER_LIBRARY_VERSION" }), options = {}) {
  let warnings;
  const onWarnings = (found) => (warnings = found.map(({ message }) => message));
  const vms = ["Debian_12_amd64"];
  const [{ environment }] = planRun({ root, selection: SELECTION, vms, processEnv, onWarnings, ...options });
  return { environment, warnings };
}

test("each library's cells get its own build, under the plain name alone", () => {
  const files = {
    "weblogs/java/provision_app.yml": { weblog: step("true") },
    "weblogs/python/provision_app.yml": { weblog: step("true") },
    "provisions/matrix.yml": {
      scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ java: ["app"], nodejs: ["app"], python: ["app"] }] }],
    },
  };
  const processEnv = {
    DD_INSTALLER_LIBRARY_VERSION: "",
    DD_INSTALLER_LIBRARY_VERSION_JAVA: "pipeline-1",
    DD_INSTALLER_LIBRARY_VERSION_NODEJS: "pipeline-2",
    DD_INSTALLER_LIBRARY_VERSION_RUBY: "pipeline-3",
  };
  const plans = planMatrix({ root: tempProject({}, { files }), vms: ["Debian_12_amd64"], processEnv });
  const versionsOf = ({ environment }) => Object.entries(environment).filter(([name]) => name.includes("INSTALL"));
  expect(plans.map(versionsOf)).toEqual([
    [["DD_INSTALLER_LIBRARY_VERSION", "pipeline-1"]],
    [["DD_INSTALLER_LIBRARY_VERSION", "pipeline-2"]],
    [],
  ]);
});

test("the plain name wins, with a warning about the other", () => {
  expect(plan({ DD_INSTALLER_LIBRARY_VERSION: "a", DD_INSTALLER_LIBRARY_VERSION_NODEJS: "b" })).toMatchObject({
    environment: { DD_INSTALLER_LIBRARY_VERSION: "a" },
    warnings: ["DD_INSTALLER_LIBRARY_VERSION_NODEJS is not used, because DD_INSTALLER_LIBRARY_VERSION is a"],
  });
});

test.each(["NODE", "nodejs"])("a build for the library %s is refused", (suffix) => {
  expect(() => plan({ [`DD_INSTALLER_LIBRARY_VERSION_${suffix}`]: "a" })).toThrow(/names no library.*"NODEJS"/s);
});

test.each(["binaries/", "binaries/*.sh", SCRIPT])("a build of the install script is tested through %s", (source) => {
  const root = tempProject(copying(source), { files: { [SCRIPT]: "" } });
  expect(plan({ DD_INSTALL_SCRIPT_VERSION: "v2" }, root).environment.DD_INSTALL_SCRIPT_VERSION).toBe("v2");
});

test("a build of the install script is refused if it is missing, or if no step copies it", () => {
  const processEnv = { DD_INSTALL_SCRIPT_VERSION: "v2" };
  const missing = tempProject(copying("binaries"), { files: { "binaries/README.md": "" } });
  expect(() => plan(processEnv, missing)).toThrow(/does not exist\n {2}Fetch it: aws s3 cp s3:\S+\/v2\//);
  const unused = tempProject(copying("binaries/README.md"), { files: { "binaries/README.md": "", [SCRIPT]: "" } });
  expect(() => plan(processEnv, unused)).toThrow(`no step of demo copies ${SCRIPT}`);
});

test.each(["LIBRARY_VERSION", "LIBRARY_VERSION_NODEJS", "INJECTOR_VERSION", "AGENT_VERSION", "INSTALLER_VERSION"])(
  "DD_INSTALLER_%s gets a warning unless a step or its script names it",
  (suffix) => {
    const processEnv = { [`DD_INSTALLER_${suffix}`]: "pipeline-1" };
    const name = `DD_INSTALLER_${suffix.replace("_NODEJS", "")}`;
    expect(plan(processEnv, tempProject({ install: "install" })).warnings).toEqual([
      `no step of demo names ${name}, so the release may be tested in place of that build`,
    ]);
    const named = tempProject(copying("install.sh"), { files: { "install.sh": `install $${name}` } });
    expect(plan(processEnv, named).warnings).toEqual([]);
  },
);

test.each([
  ["5.60.0", "5.59.0", "failed"],
  ["v5.60.0", "5.60.1", "failed"],
  ["7.60.0", "1:7.61.0-1", "failed"],
  ["5.60.0", "5.60.0", "passed"],
  ["7.60.0", "1:7.60.0-1", "passed"],
  ["1.62.0", "1.62.0~ab12cd", "passed"],
  ["8", "1.8.0", "passed"],
  ["pipeline-1", "5.59.0", "passed"],
])("a pinned component that was asked for as %s and is reported as %s has %s", async (wanted, reported, status) => {
  const variable = "DD_INSTALLER_LIBRARY_VERSION";
  const provision = {
    pins: [{ component: "lib", variable }],
    tested_components: step(`echo "{'lib': '${reported}'}"`),
  };
  const project = matrixOf(1, 1, { install: `install $${variable}` }, { provision });
  const options = { ...project.options, ...fakeWorld().options, selection: SELECTION };
  for (const given of [{ env: { [variable]: wanted } }, { set: { [variable]: [wanted] } }]) {
    const [result] = await run({ ...options, ...given });
    expect(result.status).toBe(status);
    if (status === "failed")
      expect(result.failure).toMatchObject({
        step: "tested_components",
        message: `${variable} asks for ${wanted}, but lib is ${reported}, so that release was not tested`,
      });
  }
});
