import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { Project } from "../../src/index.ts";
import { SuiteInputs } from "../../src/inputs/suite-inputs.ts";
import { CLASSES, edit, PYTHON, RECIPES, SCENARIOS, writeCheckout } from "../support/checkout.js";
import { PROVISION, REPO, recipes, writeFiles } from "../support/project.js";
import { CELL, drySandbox } from "../support/sandbox.js";

function checkout(files) {
  const box = drySandbox({ PROVISION_PYTHON: PYTHON });
  writeCheckout(box.dir, files);
  return box;
}

/** With no engine to be found, a run that got past the suite's set-up would say so. */
async function refusal(box, scenario = "PLAIN", env = {}) {
  const { exitCode, stderr } = await box.cli([scenario, ...CELL, "--system-tests"], { env: { PATH: "", ...env } });
  expect(exitCode, stderr).toBe(2);
  return stderr;
}

test("a missing or unusable Python is exit 2, with the command that fixes it", async () => {
  const box = checkout({ "tests/auto_inject/test_more.py": "import not_installed" });
  expect(await refusal(box, "PLAIN", { PROVISION_PYTHON: "" })).toContain(
    `venv/bin/python, does not exist\n  Run: cd ${box.dir} && python3.12 -m venv venv`,
  );
  expect(await refusal(box)).toMatch(/No module named 'not_installed'.*\n.* -m pip install -r .*requirements.txt/);
  expect(await refusal(box, "PLAIN", { PROVISION_PYTHON: "/bin/true" })).toContain("it is not Python");
});

test("a changed class is named", async () => {
  const box = checkout({ "utils/virtual_machine/virtual_machine_provider.py": "class Providers: pass" });
  expect(await refusal(box)).toContain("virtual_machine_provider has no VmProviderFactory.get_provider");
  writeCheckout(box.dir);
  edit(box.dir, "utils/virtual_machine/virtual_machines.py", "deffault", "default");
  expect(await refusal(box)).toContain("Machine has no deffault_open_port");
});

test("so are a project, a scenario and a lack of keys with which no test can run", async () => {
  expect(await refusal(drySandbox().recipes({}), "demo")).toContain("needs a checkout of system-tests");
  const box = checkout({ [`${RECIPES}/${PROVISION}`]: recipes({ agent: 'install "$DD_API_KEY"' })[PROVISION] });
  expect(await refusal(box, "demo")).toContain("system-tests has no scenario DEMO");
  expect(await refusal(box)).toContain("the tests need DD_API_KEY_ONBOARDING");
});

test("doctor checks the Python in a checkout, and needs it with --system-tests", async () => {
  const box = checkout();
  const finding = async (args, env) => {
    const { exitCode, lines } = await box.json(["doctor", "--vm-provider", "ssh", ...args], { env });
    return [exitCode, lines.find(({ name }) => name === "system-tests").status];
  };
  expect(await finding(["--system-tests"])).toEqual([0, "ok"]);
  expect(await finding([], { PROVISION_PYTHON: "" })).toEqual([0, "warning"]);
  expect(await finding(["--system-tests"], { PROVISION_PYTHON: "" })).toEqual([2, "error"]);
});

test("the suite's tests, code and settings are among a cell's inputs", () => {
  const { dir } = checkout();
  const inputs = (env = {}) => {
    const suite = new SuiteInputs(new Project(dir), env);
    return { files: suite.filesFor("PLAIN"), settings: suite.settings };
  };
  const before = inputs();
  for (const file of ["tests/auto_inject/test_it.py", CLASSES, "conftest.py"]) {
    fs.appendFileSync(path.join(dir, file), "\n# changed\n");
    expect(inputs().files[file], file).not.toBe(before.files[file]);
  }
  expect(inputs().settings).toBe(before.settings);
  expect(inputs({ PYTEST_ADDOPTS: "-k one" }).settings).not.toBe(before.settings);
});

test("a scenario that cannot be read fails its own cells of the matrix, with no machine, and no others", async () => {
  const box = checkout();
  edit(box.dir, SCENARIOS, '"true"', "compute()");
  const planned = await box.json(["plan", "--all"]);
  expect([planned.exitCode, planned.lines.map(({ scenario }) => scenario)]).toEqual([2, ["PLAIN"]]);
  expect(planned.stderr).toContain(`${SCENARIOS}:11:41: error: cannot read scenario GUARDED`);
  const { exitCode, lines } = await box.json(["matrix", "--scenario-group", "secure"]);
  expect([exitCode, lines]).toMatchObject([1, [{ status: "failed", failure: { at: { file: SCENARIOS, line: 11 } } }]]);
  expect(lines[0].machine).toBeUndefined();
});

test("expect answers for every id but those that an unreadable entry applies to", async () => {
  const box = checkout({ "manifests/ruby.yml": "manifest:\n  a: soon\n  b: v2.0.0" });
  const ask = (...ids) => box.json(["expect", ...ids, "--vm-weblog", "app", "--component", "ruby=2.0.0.rc1 b908262"]);
  expect(await ask("b")).toMatchObject({
    exitCode: 0,
    lines: [{ outcome: "xfail" }],
    stderr: expect.stringContaining('ruby.yml:2:3: warning: unknown marker "soon"'),
  });
  expect(await ask("a", "b")).toMatchObject({ exitCode: 2, lines: [{ id: "b" }] });
});

const EXPORTED = `${RECIPES}/provisions/scenarios.yml`;

async function agentEnvOf(box, env) {
  const { exitCode, lines, stderr } = await box.json(["plan", "GUARDED", ...CELL], { env });
  return exitCode === 0 ? lines[0].environment.DD_AGENT_ENV : stderr;
}

test("export-scenarios gets past a refusal, until anything that Python read changes", async () => {
  const mine = "# Mine\nOWN:\n  provision: demo\n  app_env: {VERSION: 3.10}";
  const box = checkout({
    "utils/_context/_scenarios/overrides.py": 'import os\nMODE = open("mode.txt").read() + os.getenv("SUFFIX", "")',
    "mode.txt": "null",
    [EXPORTED]: mine,
  });
  edit(box.dir, SCENARIOS, "from .core", "from .overrides import *\nfrom .core");
  edit(box.dir, SCENARIOS, '"true"', "MODE");
  expect(await agentEnvOf(box)).toMatch(/__init__.py:2:1: error: cannot read the scenarios.*\n.*export-scenarios/);

  expect((await box.cli(["export-scenarios"])).stdout).toContain(`wrote 2 scenarios to ${EXPORTED}`);
  expect(await agentEnvOf(box, { PROVISION_PYTHON: "/no/python" })).toBe("DD_APPSEC_ENABLED=null\n");
  expect(await agentEnvOf(box, { SUFFIX: "!" })).toContain("the exported scenarios are out of date");
  writeFiles(box.dir, { "mode.txt": "second" });
  expect(await agentEnvOf(box)).toContain("the exported scenarios are out of date");

  await box.cli(["export-scenarios"]);
  expect(await agentEnvOf(box)).toBe("DD_APPSEC_ENABLED=second\n");
  const text = fs.readFileSync(path.join(box.dir, EXPORTED), "utf8");
  expect(text.split("\nexported_from_python:")).toEqual([mine, expect.any(String)]);

  // Once the source can be read again, it is used in place of the old export.
  fs.cpSync(path.join(REPO, "test/fixtures/checkout", SCENARIOS), path.join(box.dir, SCENARIOS));
  expect(await agentEnvOf(box)).toBe("DD_APPSEC_ENABLED=true\n");
});

test("export-scenarios writes no secret, and leaves a file that it cannot add to", async () => {
  const box = checkout({ [EXPORTED]: "{OWN: {provision: demo}}" });
  expect((await box.cli(["export-scenarios"])).stderr).toContain(`cannot add to ${EXPORTED}`);
  fs.rmSync(path.join(box.dir, EXPORTED));
  edit(box.dir, SCENARIOS, '"true"', '__import__("os").environ["DD_API_KEY_ONBOARDING"]');
  const { stderr } = await box.cli(["export-scenarios"], { env: { DD_API_KEY_ONBOARDING: "0123456789abcdef" } });
  expect(stderr).toContain("scenario GUARDED has a secret among its values");
  expect(fs.existsSync(path.join(box.dir, EXPORTED))).toBe(false);
});

test("a scenario whose values are not Python's is refused before any machine starts", async () => {
  const box = checkout({ [EXPORTED]: "GUARDED: {provision: demo, app_env: {KEEP: all}}" });
  expect(await refusal(box, "GUARDED")).toContain('agent_env.DD_APPSEC_ENABLED is unset here and "true" in Python');
  // Reflection in another file is beyond what the reader can see.
  const change = '\nvars(getattr(scenarios, "pla" + "in"))["app" + "_env"]["KEEP"] = "few"\n';
  fs.appendFileSync(path.join(box.dir, "conftest.py"), change);
  expect(await refusal(box, "PLAIN")).toContain('app_env.KEEP is "all" here and "few" in Python');
});
