// Runs what docs/from-system-tests.md tells its reader to run.

import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { Project } from "../../src/index.ts";
import { edit, PYTHON, RECIPES, SCENARIOS, writeCheckout } from "../support/checkout.js";
import { commitAll, gitIn } from "../support/git.js";
import { artifactsOf, gitlab, jobsOf, reportIn } from "../support/gitlab.js";
import { blocksIn, guide, NIGHTLY, SETTINGS, TRACER_JOBS } from "../support/guide.js";
import { awsSandbox, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { CONFORMANCE, PROVISION, REPO, recipes, step, writeFiles } from "../support/project.js";
import { BIN, drySandbox } from "../support/sandbox.js";

const moto = sharedMoto();
const VMS = "utils/virtual_machine/virtual_machines.json";
const CORE = path.join(path.dirname(SCENARIOS), "core.py");
const REPORTS_A_TRACER = step(`echo '{"datadog-apm-library-js": "5.0.0"}'`);

const declareGroups = (root, names) =>
  edit(root, CORE, "    quick =", `${names.map((name) => `    ${name} = ScenarioGroup()\n`).join("")}    quick =`);

/** The conformance data has no Python, so it gets our small suite, which declares the same scenarios. */
function conformanceCheckout(dir) {
  fs.cpSync(path.join(CONFORMANCE, "system-tests"), dir, { recursive: true });
  const scenarios = new Project(dir).scenarios.filter(({ name, provision }) => name !== provision);
  const declarations = scenarios.map(({ name, provision, groups }) => {
    const inGroups = groups.map((group) => `scenario_groups.${group}`).join(", ");
    return `    ${name.toLowerCase()} = InstallerAutoInjectionScenario("${name}", "", "${provision}", scenario_groups=[${inGroups}])`;
  });
  fs.cpSync(path.join(REPO, "test/fixtures/checkout"), dir, { recursive: true });
  const read = (file) => fs.readFileSync(path.join(dir, file), "utf8");
  declareGroups(dir, [...new Set(scenarios.flatMap(({ groups }) => groups))]);
  const vms = JSON.parse(read(VMS));
  const onMoto = vms.virtual_machines.find(({ name }) => name === "Ubuntu_24_amd64").aws_config;
  Object.assign(onMoto, { ami_id: moto.baseImage, user: "admin" });
  // The container behind a moto instance cannot reboot, as a checkout's machine does after its cached steps.
  const uncached = ["provisions/installer-auto-inject/provision.yml", "weblogs/nodejs/provision_test-app-nodejs.yml"]
    .map((file) => `${RECIPES}/${file}`)
    .map((file) => [file, read(file).replaceAll("cache: true", "cache: false")]);
  return writeFiles(dir, {
    ...Object.fromEntries(uncached),
    [SCENARIOS]: read(SCENARIOS).replace(/(?<=class _Scenarios:\n).*(?=\nscenarios = )/s, declarations.join("\n")),
    [VMS]: JSON.stringify(vms),
    "tests/auto_inject/test_it.py": "def test_nothing(): pass\n",
    // Its commands only echo a marker, so this one must be given something to report.
    [`${RECIPES}/provisions/auto-inject/auto-inject-tested_components.yml`]: REPORTS_A_TRACER.install,
    // Its weblogs start no app for a real tracer to trace.
    [`${RECIPES}/provisions/local-auto-inject/provision.yml`]: recipes(
      {},
      { provision: { tested_components: REPORTS_A_TRACER } },
    )[PROVISION],
    ".gitlab/other.yml": "",
  });
}

test.skipIf(!CONFORMANCE || process.arch !== "x64")("every command passes on the conformance data", async () => {
  const { box, resources } = await awsSandbox(moto, { PROVISION_PYTHON: PYTHON });
  const cwd = conformanceCheckout(box.path("checkout"));
  box.program("bin/provision", BIN);
  const PATH = `${box.path("bin")}:${process.env.PATH}`;
  const withAccount = { ...box.env, DD_API_KEY_ONBOARDING: "an-api-key", DD_APP_KEY_ONBOARDING: "an-app-key", PATH };
  const noAccount = { ...box.env, ONBOARDING_AWS_INFRA_SUBNET_ID: "", PATH };
  const outputs = [];
  for (const [index, commands] of blocksIn("sh").entries()) {
    const env = index === 0 ? noAccount : withAccount;
    const { exitCode, all, stdout } = await execa("bash", ["--norc", "-exc", commands], {
      cwd,
      env,
      all: true,
      reject: false,
    });
    expect(exitCode, all).toBe(0);
    outputs.push(stdout);
  }
  const [, onAws, nightly] = outputs;
  expect(onAws).toMatch(/^6 cells/m);
  const cells = nightly.split("\n").length - 1;
  expect(guide).toContain(`have ${cells.toLocaleString("en-US")} cells`);
  expect([await resources(), await box.machines()]).toMatchObject([NO_MACHINES, []]);

  // The first run once more as a plan, now with the shipped provision that it means.
  const [, firstRun] = /^provision (SIMPLE.*) --system-tests/ms.exec(blocksIn("sh")[0]);
  const untouched = { cwd: path.join(CONFORMANCE, "system-tests"), env: noAccount };
  expect((await execa("bash", ["--norc", "-c", `provision plan ${firstRun}`], untouched)).stdout).toContain(
    "install-tracer",
  );
});

test("the nightly runs on its own schedule and not on a janitor's, and the tracers' jobs on neither", async () => {
  const box = drySandbox();
  const own = { stages: ["configure", "utils"], janitor: { stage: "utils", script: "true" } };
  own.janitor.rules = [{ if: '$SCHEDULED_JOB == "janitor"' }];
  writeCheckout(box.dir, {
    ".gitlab-ci.yml": JSON.stringify({ ...own, ...parse(NIGHTLY), ...parse(TRACER_JOBS) }),
    ".gitlab/provision-settings.yml": SETTINGS,
  });
  box.write({ ".gitlab/provision-nightly.yml": (await box.cli(["matrix", "--emit", "gitlab"])).stdout });
  await commitAll(box.dir);
  const schedule = { CI_PIPELINE_SOURCE: "schedule", CI_PROJECT_NAME: "system-tests", SYSTEM_TESTS_SCENARIOS: "PLAIN" };
  expect(await jobsOf(box, schedule)).toEqual(["provision-matrix", "provision-clean-up", "provision-report"]);
  expect(await jobsOf(box, { ...schedule, SCHEDULED_JOB: "janitor" })).toEqual(["janitor"]);
});

test("a tracer's repository tests its candidate builds, at the revision of system-tests that it names", async () => {
  const { box, vm, resources } = await awsSandbox(moto, { PROVISION_PYTHON: PYTHON });
  const origin = box.path("origin");
  const candidates = step({
    copy_files: [{ local_path: "binaries/" }],
    "remote-command": `[ "$DD_INSTALLER_LIBRARY_VERSION" = pipeline-7 ] && grep /build-9/ install_script_agent7.sh`,
  });
  const files = {
    [VMS]: JSON.stringify({ virtual_machines: [vm("box"), { ...vm("rare"), default_vm: false }] }),
    "binaries/README.md": "",
    ".gitlab/provision-settings.yml": SETTINGS,
    ".gitlab/provision-setup.sh": [
      `export AWS_ACCESS_KEY_ID=dummy ONBOARDING_AWS_INFRA_SUBNET_ID=${moto.subnets[0]}`,
      // A function, so that no real AWS CLI can come first on the PATH.
      'aws() { [ "$1 $2" = "s3 cp" ] && echo "$3" >"$4"; }',
    ].join("\n"),
    ".gitlab/provision-upload.sh": `echo "$AWS_ACCESS_KEY_ID" $(find logs -name '*feature_parity.json') >'${box.path("uploaded")}'`,
  };
  const provision = { provision_steps: ["candidates"], candidates, tested_components: REPORTS_A_TRACER };
  writeCheckout(origin, files, { provision });
  declareGroups(origin, ["docker_ssi"]);
  await commitAll(origin);
  await gitIn(origin, "tag", "pinned");
  await commitAll(writeFiles(origin, { [VMS]: "main has moved on" }));

  // Only the set-up script has the credentials, and git can reach nothing but the folder above.
  const { AWS_ACCESS_KEY_ID: _, ONBOARDING_AWS_INFRA_SUBNET_ID: __, ...withoutCredentials } = box.env;
  const runner = { path: (...parts) => box.path(...parts), env: withoutCredentials };
  Object.assign(runner.env, {
    GIT_ALLOW_PROTOCOL: "file",
    GIT_CONFIG_COUNT: "1",
    GIT_CONFIG_KEY_0: `url.${origin}.insteadOf`,
    GIT_CONFIG_VALUE_0: /url=(\S+)/.exec(TRACER_JOBS)[1],
    npm_config_prefix: box.dir,
  });
  box.write({
    "package/package.json": JSON.stringify({ name: "provision", version: "1.0.0", bin: "cli" }),
  });
  box.program("package/cli", BIN);
  const variables = { PROVISION_PACKAGE: box.path("package"), PROVISION_OWNER: box.env.PROVISION_OWNER };
  box.write({ "tracer/.gitlab-ci.yml": { stages: ["configure"], variables, ...parse(TRACER_JOBS) } });
  await commitAll(box.path("tracer"));

  const fromTracer = {
    SYSTEM_TESTS_REF: "pinned",
    SYSTEM_TESTS_LIBRARY: "nodejs",
    DD_INSTALLER_LIBRARY_VERSION_NODEJS: "pipeline-7",
    DD_INSTALL_SCRIPT_VERSION: "build-9",
  };
  // The jobs share one folder, so they must take turns.
  const run = (groups) =>
    gitlab(runner, { ...fromTracer, SYSTEM_TESTS_SCENARIOS_GROUPS: groups }, ["--concurrency", "1"], "tracer");
  const { exitCode, all } = await run("secure,docker-ssi");
  expect(exitCode, all).toBe(0);
  expect(all).toMatch(/PASS .*provision-matrix/);
  expect(reportIn(artifactsOf(box, "provision-report", "tracer")).cells, all).toMatchObject([
    { scenario: "GUARDED", vm: "box", status: "passed" },
  ]);
  expect(box.read("uploaded")).toMatch(/^dummy logs\/GUARDED\/.*feature_parity.json$/m);
  expect(await resources()).toMatchObject(NO_MACHINES);

  await gitIn(box.path("tracer"), "clean", "-ffdx");
  const withNoVm = await run("docker-ssi");
  expect(withNoVm).toMatchObject({ exitCode: 0, all: expect.stringMatching(/> No cell is selected/) });
});
