import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { execa } from "execa";
import { XMLParser } from "fast-xml-parser";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { commitAll, gitIn } from "../support/git.js";
import { artifactsOf, gitlab, ISOLATED, jobsOf, outcomesOf, reportIn } from "../support/gitlab.js";
import { recipes, step, tempDir, writeFiles } from "../support/project.js";
import { BIN, drySandbox, sandbox, until } from "../support/sandbox.js";
import { vmName } from "../support/vms.js";

const from = (source) => ({ CI_PIPELINE_SOURCE: source });
const FLAGS = ["--vm-provider", "container", "--vm-only", vmName(), "--retries", "0"];

// When jobs are isolated, gitlab-ci-local empties their folder before after_script, which no real runner does.
const NO_AFTER_SCRIPT = { after_script: [] };

/** Local commands get the folder outside/ from a variable. If they named it, its files would count as their inputs. */
function steeredSandbox() {
  const box = sandbox();
  box.env.OUTSIDE = box.path("outside");
  return box;
}

/** Three cells in two shards, in a pipeline that another file includes. Files in outside/ steer the cells. */
async function repository(overrides) {
  const box = steeredSandbox();
  const weblog = (name, command) => ({
    [`weblogs/nodejs/provision_${name}.yml`]: {
      weblog: step({ "local-command": `cd "$OUTSIDE"; ${command}` }),
      checks: [{ id: "up", command: "true" }],
    },
  });
  const files = {
    "provisions/matrix.yml": { scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app", "b", "c"] }] }] },
    ...weblog("b", "[ -e die ] || exit 0; until [ -e holding ]; do sleep 0.1; done; kill -KILL $PPID"),
    ...weblog(
      "c",
      "touch holding; while [ -e hold ]; do sleep 0.1; done; ! rm blip || { echo Temporary failure resolving; exit 1; }",
    ),
    ".gitignore": "/state\n/outside\n",
    ".gitlab-ci.yml": {
      include: [{ local: "nightly.yml" }],
      stages: ["build", "e2e"],
      default: { before_script: ["export OURS=yes"] },
      report: { stage: "build", script: ['[ "$OURS$PROVISION_RUN_ID" = yes ]', "[ ! -e .provision ]"] },
      ...overrides,
    },
  };
  box.program("bin/provision", BIN).recipes({}, { files });
  box.write({ "nightly.yml": (await box.cli(["matrix", ...FLAGS, "--emit", "gitlab", "--shards", "2"])).stdout });
  await commitAll(box.dir);
  return box;
}

test("a push starts nothing, and a shard that is killed removes its own machines and no other's", async () => {
  const box = (await repository()).write({ "outside/die": "", "outside/hold": "" });
  expect(await jobsOf(box, from("push"))).toEqual(["report"]);

  // The shards alone, as in a cancelled pipeline.
  const shards = gitlab(box, from("schedule"), ["provision-matrix"]);
  let output = "";
  shards.stdout.on("data", (chunk) => (output += chunk));
  await until(() => expect(output).toMatch(/\[2\/2\] +> removed container machine/)).finally(() =>
    fs.rmSync(box.path("outside/hold")),
  );
  const { all } = await shards;
  expect(await box.machines()).toEqual([]);
  expect(all).toMatch(/^ PASS +provision-matrix: \[1\/2\]/m);
});

test("two shards, a retry of what met a fault, the clean-up and the merged report", async () => {
  const box = (await repository({ "provision-matrix": NO_AFTER_SCRIPT })).write({ "outside/blip": "" });
  const { all } = await gitlab(box, from("schedule"), [ISOLATED]);
  expect(outcomesOf({ all }), all).toEqual([
    "FAIL provision-matrix: [1/2]",
    "FAIL provision-report",
    "PASS provision-clean-up",
    "PASS provision-matrix: [2/2]",
    "PASS report",
  ]);
  expect(all).toMatch(/\[1\/2\].*FAIL 3/);
  const artifacts = artifactsOf(box, "provision-report");
  const junit = new XMLParser({ ignoreAttributes: false, attributeNamePrefix: "" }).parse(
    fs.readFileSync(path.join(artifacts, "report/junit.xml")),
  );
  expect(junit.testsuites).toMatchObject({ tests: "3", errors: "1" });
  const first = reportIn(artifacts);

  // gitlab-ci-local does not act on `retry`, so the jobs are started again as GitLab would.
  const again = await gitlab(box, from("schedule"), ["provision-matrix: [1/2]", "provision-report", ISOLATED]);
  expect(again.exitCode, again.all).toBe(0);
  const report = reportIn(artifacts);
  expect(report).toMatchObject({
    runs: [expect.stringMatching(/^gitlab-\d+$/)],
    summary: { total: 3, passed: 3, provisionedOnly: 1 },
    missingShards: [],
  });
  const isKept = report.cells.map(({ id }, index) => id === first.cells[index].id);
  expect(isKept).toEqual([true, true, false]);
  expect(await box.machines()).toEqual([]);
});

test("two nights share a history, a merge request only reads it, and a downloaded artifact is enough to rerun", async () => {
  const box = steeredSandbox();
  const note = `it's $HOME "and" 1.10`;
  const weblog = (more = "") => ({
    "weblogs/nodejs/provision_app.yml": {
      weblog: step({
        "local-command": `${more}[ ! -e "$OUTSIDE/broken" ] || { echo "Error: no $DD_note"; exit 1; }`,
      }),
    },
  });
  const files = {
    ...weblog(),
    "provisions/matrix.yml": { scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app"] }] }] },
    ".gitignore": "/state\n/outside\n",
    ".gitlab-ci.yml": {
      include: [{ local: "nightly.yml" }, { local: "changes.yml" }],
      "provision-matrix": NO_AFTER_SCRIPT,
      "provision-changes-matrix": NO_AFTER_SCRIPT,
    },
  };
  box.program("bin/provision", BIN).recipes({}, { files });
  await commitAll(box.dir);
  const emit = async (...more) =>
    (
      await box.cli([
        "matrix",
        ...FLAGS,
        "--set",
        `DD_note=${note}`,
        "--max-failures",
        "3",
        "--emit",
        "gitlab",
        ...more,
      ])
    ).stdout;
  box.write({ "nightly.yml": await emit(), "changes.yml": await emit("--changed-since", "HEAD", "--shards", "1") });
  await commitAll(box.dir);

  /** Runs a pipeline, and moves its report job's artifact away as a download would. */
  async function pipeline(name, variables) {
    const { all } = await gitlab(box, variables, [`${name}-matrix`, `${name}-report`, ISOLATED]);
    const folder = path.join(tempDir(), "download");
    expect(fs.existsSync(artifactsOf(box, `${name}-report`)), all).toBe(true);
    fs.cpSync(artifactsOf(box, `${name}-report`), folder, { recursive: true });
    for (const dir of ["artifacts", "builds"]) fs.rmSync(box.path(".gitlab-ci-local", dir), { recursive: true });
    return { folder, ...reportIn(folder) };
  }
  const savedHistory = () => box.read(".gitlab-ci-local/cache/provision-report-history-json/report/history.json");

  const first = await pipeline("provision", { ...from("schedule"), CI_PIPELINE_ID: 1 });
  expect(first).toMatchObject({ findings: [], cells: [{ status: "passed", set: { DD_note: note } }] });

  box.write({ "outside/broken": "" });
  const second = await pipeline("provision", { ...from("schedule"), CI_PIPELINE_ID: 2 });
  expect(second.findings).toMatchObject([{ state: "new", since: "gitlab-2", line: `Error: no ${note}` }]);
  const history = savedHistory();

  const { stdout: base } = await gitIn(box.dir, "rev-parse", "HEAD");
  await commitAll(box.write(weblog("true; ")).dir);
  const request = await pipeline("provision-changes", {
    ...from("merge_request_event"),
    CI_PIPELINE_ID: 3,
    CI_MERGE_REQUEST_DIFF_BASE_SHA: base,
  });
  expect(request.findings).toMatchObject([{ state: "continuing", since: "gitlab-2" }]);
  expect(savedHistory()).toBe(history);

  function linkedLog({ folder, cells }) {
    const page = path.join(folder, "report/report.html");
    const [, link] = new RegExp(`"((?:\\.\\./|cell-)logs/[^"]*${cells[0].id})"`).exec(fs.readFileSync(page, "utf8"));
    return fs.readFileSync(new URL(`${link}/${vmName()}.log`, pathToFileURL(page)), "utf8");
  }
  expect(linkedLog(first)).toContain("tested_components");
  expect(linkedLog(second)).toContain(`Error: no ${note}`);

  fs.rmSync(box.path("outside/broken"));
  const rerun = await box.json(["rerun", second.cells[0].id, "--from", second.folder]);
  expect(rerun, rerun.stderr).toMatchObject({ exitCode: 0, result: { status: "passed", set: { DD_note: note } } });
});

test("a job installs provision in a pnpm workspace", async () => {
  const box = drySandbox();
  const matrix = { scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app"] }] }] };
  box.write({
    "package.json": "{}",
    "pnpm-workspace.yaml": { packages: ["packages/*"] },
    "packages/tool/package.json": JSON.stringify({ name: "provision", version: "1.0.0" }),
    "packages/tool/bin/provision.cjs": "the workspace's own",
    "packages/tests/package.json": JSON.stringify({ name: "tests", devDependencies: { provision: "workspace:*" } }),
  });
  writeFiles(box.path("packages/tests"), recipes({}, { files: { "provisions/matrix.yml": matrix } }));
  await commitAll(box.dir);
  const { stdout } = await box.cli(["matrix", "--root", "packages/tests", "--emit", "gitlab"]);
  const install = parse(stdout)["provision-clean-up"].script.slice(0, -2).join("\n");
  const env = { npm_config_store_dir: box.path("store"), npm_config_update_notifier: "false" };
  await execa("bash", ["-ec", install], { cwd: box.dir, env });
  expect(box.read(".provision/provision")).toBe("the workspace's own");
});
