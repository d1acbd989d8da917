import { expect, test } from "vitest";
import { planMatrix, planRun } from "../../../src/index.ts";
import { SELECTION, step, tempProject } from "../../support/project.js";

const SCRIPT = "binaries/install_script_agent7.sh";
const copying = (local_path) => ({ install: step({ copy_files: [{ local_path }] }) });

function plan(processEnv, root = tempProject(), options = {}) {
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
