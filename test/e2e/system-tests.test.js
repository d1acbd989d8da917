import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { Project } from "../../src/index.ts";
import { parseVersion } from "../../src/recipe/manifests/versions.ts";
import { edit, SCENARIOS } from "../support/checkout.js";
import { commitAll, gitIn } from "../support/git.js";
import { artifactsOf, gitlab, jobsOf, outcomesOf, reportIn } from "../support/gitlab.js";
import { NIGHTLY, SETTINGS, TRACER_JOBS } from "../support/guide.js";
import { writeFiles } from "../support/project.js";
import { BIN, Sandbox } from "../support/sandbox.js";

const CHECKOUT = process.env.PROVISION_SYSTEM_TESTS && path.resolve(process.env.PROVISION_SYSTEM_TESTS);
const PYTHON = CHECKOUT && (process.env.PROVISION_PYTHON || path.join(CHECKOUT, "venv/bin/python"));
const CELL = "--vm-library python --vm-weblog test-app-python --vm-env prod --vm-only Debian_12_amd64".split(" ");
const LOCALLY = [...CELL, "--vm-provider", "container", "--with-provision", "local-auto-inject", "--system-tests"];
const APPSEC = "SIMPLE_AUTO_INJECTION_APPSEC";

/** By name, the statuses of the suite's tests. */
const testsOf = ({ checks }) =>
  Object.fromEntries(
    checks.filter(({ id }) => id.includes("::")).map(({ id, status }) => [id.split("::").at(-1), status]),
  );

function copyCheckout(root) {
  fs.cpSync(CHECKOUT, root, { recursive: true, filter: (file) => !/\/(venv|\.git|__pycache__)$/.test(file) });
  return root;
}

/** Adds the guide's lines to their .gitlab-ci.yml, and replaces the includes that gitlab-ci-local would download. */
function followGuide(root) {
  const read = (file) => fs.readFileSync(path.join(root, file), "utf8");
  const [theirs, ours] = [parse(read(".gitlab-ci.yml")), parse(NIGHTLY)];
  const templates = Object.values(theirs).flatMap((job) => job.extends ?? []);
  const { PROVISION_PACKAGE: _, ...variables } = ours.variables;
  const files = {
    ".gitlab-ci.yml": stringify({
      ...theirs,
      include: [{ local: ".gitlab/remote.yml" }, ...theirs.include.filter(({ local }) => local), ...ours.include],
      variables: { ...theirs.variables, ...variables },
      ...parse(TRACER_JOBS),
    }),
    ".gitlab/remote.yml": stringify(Object.fromEntries(templates.map((name) => [name, { script: "false" }]))),
    "utils/ci/gitlab/main.yml": read("utils/ci/gitlab/main.yml").replace(/project: .*\n.*ref: .*\n *file:/, "local:"),
    "utils/ci/gitlab/templates.yml": read("utils/ci/gitlab/templates.yml"),
    ".gitlab/provision-settings.yml": SETTINGS,
  };
  expect(Object.values(files).join("\n")).not.toMatch(/^[ -]*(remote|project|component|template):/m);
  writeFiles(root, files);
}

describe.skipIf(!CHECKOUT)("in a real checkout", { timeout: 30 * 60_000 }, () => {
  let box;
  beforeAll(() => {
    box = new Sandbox({ PROVISION_PYTHON: PYTHON });
  });
  afterAll(() => box.dispose());

  test("every scenario is read", () => {
    const project = new Project(CHECKOUT);
    expect([project.unreadableScenarios, project.scenario(APPSEC).agentEnv]).toEqual([
      [],
      { DD_APPSEC_ENABLED: "true" },
    ]);
  });

  test("every version that its own tests name is read as it reads it", async () => {
    const script = String.raw`import json, re
from utils._context.component_version import ComponentVersion
text = open("tests/test_the_test/test_version.py").read()
forms = re.findall(r'ComponentVersion\("(\w+)", "(.+?)"', text) + re.findall(r'"(\w+)@(.+?)"', text)
print(json.dumps([[*form, str(ComponentVersion(*form).version)] for form in forms]))`;
    const theirs = JSON.parse((await execa(PYTHON, ["-c", script], { cwd: CHECKOUT })).stdout);
    expect(theirs.length).toBeGreaterThan(50);
    expect(theirs.map(([name, text]) => [name, text, parseVersion(name, text)?.raw])).toEqual(theirs);
  });

  test("its install, AppSec and profiling tests pass on its Python weblog, two cells at once", async () => {
    const scenarios = ["HOST_AUTO_INJECTION_INSTALL_SCRIPT", APPSEC, "SIMPLE_AUTO_INJECTION_PROFILING"];
    const args = ["matrix", ...scenarios, ...LOCALLY, "--root", CHECKOUT, "--concurrency", "2"];
    const { exitCode, stderr, lines } = await box.json(args);
    expect([exitCode, Object.assign({}, ...lines.map(testsOf))], stderr).toEqual([
      0,
      { test_install: "passed", test_appsec: "passed", test_profiling: "passed" },
    ]);
    for (const { logDir, scenario } of lines) {
      const parity = path.join(logDir, `logs_${scenario.toLowerCase()}`, "feature_parity.json");
      expect(JSON.parse(fs.readFileSync(parity, "utf8"))).toMatchObject({ scenario, tests: [{ outcome: "passed" }] });
    }
  });

  test("its AppSec test fails with AppSec off", async () => {
    const root = copyCheckout(box.path("checkout"));
    const declared = fs
      .readFileSync(path.join(root, SCENARIOS), "utf8")
      .match(new RegExp(`"${APPSEC}",.*?"true"`, "s"))[0];
    edit(root, SCENARIOS, declared, declared.replace('"true"', '"false"'));
    const { exitCode, stderr, result } = await box.json([APPSEC, ...LOCALLY, "--root", root]);
    expect([exitCode, testsOf(result), result.failure.message], stderr).toEqual([
      1,
      { test_appsec: "failed" },
      expect.stringContaining("_appsec_validator failed"),
    ]);
  });

  test("the guide's jobs run inside its own .gitlab-ci.yml, and reach a tracer's repository", async () => {
    const cwd = copyCheckout(box.path("ci"));
    followGuide(cwd);
    const emitted = await box.cli(["matrix", APPSEC, ...LOCALLY, "--emit", "gitlab"], { cwd });
    writeFiles(cwd, {
      ".gitlab/provision-nightly.yml": emitted.stdout,
      ".gitlab/provision-setup.sh": "export PROFILE=ours",
      ".gitlab/provision-upload.sh": `echo "$PROFILE" $(find logs -name feature_parity.json) >'${box.path("uploaded")}'`,
    });
    await commitAll(cwd);
    // Their rules compare with this branch.
    await gitIn(cwd, "update-ref", "refs/remotes/origin/main", "HEAD");
    box.program("bin/provision", BIN);

    const schedule = { CI_PIPELINE_SOURCE: "schedule", CI_PROJECT_NAME: "system-tests" };
    const oursIn = async (...args) => (await jobsOf(box, ...args)).filter((name) => name.startsWith("provision"));
    const jobs = await oursIn(schedule, "ci");
    expect(jobs).toEqual(["provision-matrix", "provision-clean-up", "provision-report"]);
    for (const SCHEDULED_JOB of ["delete_amis", "delete_ec2_instances", "count_amis"])
      expect(await oursIn({ ...schedule, SCHEDULED_JOB }, "ci")).toEqual([]);

    // Only the jobs that are named run, so none of theirs does.
    const run = await gitlab(box, schedule, jobs, "ci");
    expect(outcomesOf(run), run.all).toEqual(jobs.map((name) => `PASS ${name}`).sort());
    expect(reportIn(artifactsOf(box, "provision-report", "ci")).cells.map(testsOf)).toEqual([
      { test_appsec: "passed" },
    ]);
    expect(box.read("uploaded")).toMatch(/^ours logs\/.*feature_parity.json$/m);

    const script = "utils/scripts/ci_orchestrators/external_gitlab_pipeline.py";
    const env = { PYTHONPATH: cwd, SYSTEM_TESTS_LIBRARY: "python", SYSTEM_TESTS_SCENARIOS: APPSEC };
    box.write({ "tracer/.gitlab-ci.yml": (await execa(PYTHON, [script], { cwd, env })).stdout });
    await commitAll(box.path("tracer"));
    expect(await oursIn({ CI_PROJECT_NAME: "dd-trace-py" }, "tracer")).toEqual(["provision_plan", "provision_tests"]);
  });
});
