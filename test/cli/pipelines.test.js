import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { shardCount } from "../../src/ci/pipeline.ts";
import { commitAll } from "../support/git.js";
import { cached, filesUnder, REPO, recipes, step } from "../support/project.js";
import { BIN, drySandbox, until } from "../support/sandbox.js";

const tool = (name) => path.join(REPO, ".venv/bin", name);
const SCHEMAS = { gitlab: "vendor.gitlab-ci", github: "vendor.github-workflows" };
const AWS = ["--vm-provider=aws", "--aws-engine", "sdk"];

/** A repository with a project of 100 cells and 100 images in a folder, and `provision` on the PATH. */
async function repository(more = {}) {
  const vms = Array.from({ length: 100 }, (_, n) => ({
    ...{ name: `vm${n}`, os_type: "linux", os_distro: "deb", os_branch: "x", os_cpu: "amd64" },
    aws_config: { ami_id: `ami-${n}`, ami_instance_type: "t", user: "u" },
  }));
  const files = {
    ...recipes({ base: cached("true") }),
    "vm-definitions/vms.yml": { virtual_machines: vms },
    "provisions/matrix.yml": { scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app"] }] }] },
  };
  const box = drySandbox().write(
    Object.fromEntries(Object.entries(files).map(([name, it]) => [`my recipes/${name}`, it])),
  );
  box.write(more).program("bin/provision", BIN);
  box.env.PATH = `${box.path("bin")}:${process.env.PATH}`;
  await commitAll(box.dir);
  return box;
}

async function emit(box, service, ...args) {
  const { stdout, stderr, exitCode } = await box.cli([
    "matrix",
    "--root",
    box.path("my recipes"),
    "--emit",
    service,
    ...args,
  ]);
  expect(exitCode, stderr).toBe(0);
  return { text: stdout, pipeline: parse(stdout), stderr };
}

/** Against the service's published schema, and for GitHub with actionlint, which runs shellcheck on each script. */
async function validate(box, service, ...emitted) {
  const files = emitted.map(({ text }, index) => box.write({ [`${index}.yml`]: text }).path(`${index}.yml`));
  await execa(tool("check-jsonschema"), ["--builtin-schema", SCHEMAS[service], ...files]);
  if (service === "github") await execa(tool("actionlint"), files, { cwd: box.dir });
}

const shell = (box, script, env) =>
  execa("bash", ["-ec", script], { cwd: box.dir, env: { ...box.env, ...env }, reject: false });

function standIn(box, script) {
  box.write({ ".provision/provision": `#!/bin/bash\n${script}\n` });
  fs.chmodSync(box.path(".provision/provision"), 0o755);
}

const stepOf = ({ jobs }, name) => jobs.matrix.steps.find((one) => one.name === name);

test("GitLab's shards cover the matrix once, from the top of a repository that has no package.json", async () => {
  const box = await repository();
  const emitted = await emit(box, "gitlab", ...AWS, "--shards", "2", "--exec", "pytest --root 'a b'");
  await validate(box, "gitlab", emitted);
  const { text, pipeline } = emitted;
  expect([text.includes(box.dir), Object.keys(pipeline).filter((key) => !key.includes("provision"))]).toEqual([
    false,
    [],
  ]);
  const install = pipeline["provision-clean-up"].script.slice(0, -2).join("\n");
  expect((await shell(box, install)).exitCode).toBe(0);
  const script = pipeline["provision-matrix"].script.at(-1).replace("--rerun-failed", "--list");
  expect(script).toContain("pytest --root");
  const lists = await Promise.all(
    ["1", "2"].map((index) => shell(box, script, { CI_NODE_INDEX: index, CI_NODE_TOTAL: "2" })),
  );
  const cells = lists.flatMap(({ stdout }) => stdout.split("\n").slice(1));
  expect([cells.length, new Set(cells).size]).toEqual([100, 100]);

  fs.rmSync(box.path("bin/provision"));
  const without = await shell(box, install, { PATH: "/usr/bin:/bin" });
  expect(without).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("Set PROVISION_PACKAGE") });
});

test("on GitLab, exit 3 comes through an old runner's eval, and large logs are cut to fit the upload", async () => {
  const box = await repository();
  const job = (await emit(box, "gitlab", ...AWS)).pipeline["provision-matrix"];
  expect(job.retry).toMatchObject({ exit_codes: [3], when: expect.arrayContaining(["runner_system_failure"]) });
  standIn(box, "exit 3");
  expect((await shell(box, 'set -o pipefail; : | eval "$JOB"', { JOB: job.script.at(-1) })).exitCode).toBe(3);

  const noise = randomBytes(2_000_000);
  const results = "x".repeat(500_000);
  const resultOf = (status) => JSON.stringify({ status, steps: [{ status: "passed" }] }, null, 2);
  box.write({
    "logs/results-1-of-2.jsonl": results,
    "logs/a/small.log": "whole",
    "logs/a/result.json": resultOf("failed"),
    "logs/a/reportJunit.xml": results,
    "logs/a/huge.json": randomBytes(5_000_000),
    "logs/passed/result.json": resultOf("passed"),
    "logs/passed/big.log": noise,
    "upload.sh": "wc -c <logs/passed/big.log >uploaded; exit 1",
    "logs/a/b c/big.log": Buffer.concat([noise, Buffer.from("the end")]),
  });
  expect(
    (
      await shell(box, job.after_script.join("\n"), {
        PROVISION_ARTIFACT_MB: "1",
        PROVISION_UPLOAD_SCRIPT: "upload.sh",
      })
    ).exitCode,
  ).toBe(0);
  expect(box.read("uploaded")).toBe("2000000\n");
  expect([box.read("logs/results-1-of-2.jsonl") === results, box.read("logs/a/small.log")]).toEqual([true, "whole"]);
  expect(box.read("logs/a/b c/big.log")).toMatch(/^\[only the last 256 KiB were uploaded\]\n.*the end$/s);
  expect(fs.statSync(box.path("logs/a/b c/big.log")).size).toBeLessThan(300_000);
  expect(box.read("logs/passed/big.log")).toMatch(/^\[only the last 16 KiB/);
  expect(box.read("logs/a/reportJunit.xml") === results).toBe(true);
  expect(fs.existsSync(box.path("logs/a/huge.json"))).toBe(false);
});

test("GitHub's shard runs again after exit 3 only, and a cancel reaches provision once and waits for it", async () => {
  const box = await repository();
  const { run } = stepOf((await emit(box, "github", ...AWS)).pipeline, "Run the shard");
  standIn(box, 'echo "${!#}"; exit "$STATUS"');
  expect(await Promise.all(["0", "1", "3"].map((STATUS) => shell(box, run, { SHARD: "2/3", STATUS })))).toMatchObject([
    { exitCode: 0, stdout: "2/3" },
    { exitCode: 1, stdout: "2/3" },
    { exitCode: 3, stdout: "2/3\n--rerun-failed" },
  ]);

  standIn(
    box,
    "trap 'echo signal >>told' TERM; echo up >told; for _ in {1..600}; do [ -e may-end ] || sleep 0.05; done; echo clean >>told",
  );
  const job = shell(box, run, { SHARD: "1/2" });
  await until(() => expect(box.read("told")).toBe("up\n"));
  process.kill(job.pid, "SIGINT");
  await until(() => expect(box.read("told")).toContain("signal"), 20_000);
  process.kill(job.pid, "SIGTERM");
  box.write({ "may-end": "" });
  expect([(await job).exitCode, box.read("told")]).toEqual([130, "up\nsignal\nclean\n"]);
});

test("a cancel reaches a GitHub shard's provision even at the moment of its start", async () => {
  const box = await repository();
  const { run } = stepOf((await emit(box, "github", ...AWS)).pipeline, "Run the shard");
  standIn(box, "trap 'echo signal >>told; exit' TERM; echo up >told; for _ in {1..100}; do sleep 0.05; done");
  // Cancels before the first command that follows the start.
  const cancel = `set -T; trap '[ -z "$!" ] || { trap - DEBUG; until [ -s told ]; do sleep 0.05; done; kill -TERM $$; }' DEBUG`;
  const { exitCode } = await shell(box, `${cancel}\n${run}`, { SHARD: "1/2" });
  expect([exitCode, box.read("told")]).toEqual([130, "up\nsignal\n"]);
});

test("GitHub's workflows pass actionlint, and stop at once on a runner that cannot reach the instances", async () => {
  const box = await repository();
  box.env.PROVISION_SECRETS = "MY_TOKEN";
  const [nightly, open, changes] = await Promise.all(
    [AWS, [...AWS, "--aws-public-ip"], ["--changed-since", "HEAD"]].map((args) => emit(box, "github", ...args)),
  );
  await validate(box, "github", nightly, changes);
  const guard = "Stop where the instances cannot be reached";
  expect([nightly.pipeline.jobs.matrix.steps[0].name, stepOf(open.pipeline, guard)]).toEqual([guard, undefined]);
  expect(Object.keys(stepOf(nightly.pipeline, "Run the shard").env)).toEqual(
    expect.arrayContaining(["DD_INSTALLER_LIBRARY_VERSION", "DD_API_KEY_ONBOARDING", "MY_TOKEN", "PROVISION_SECRETS"]),
  );
  expect(stepOf(nightly.pipeline, "Remove the shard's machines")).toMatchObject({
    if: expect.stringContaining("always()"),
    run: expect.stringMatching(/gc .*--run .* --shard "\$SHARD"$/),
  });
  expect([nightly, changes].map(({ pipeline }) => Object.keys(pipeline.on).at(-1))).toEqual([
    "schedule",
    "pull_request",
  ]);
  const hostile = await box.cli([
    "matrix",
    "--root",
    "my recipes",
    "--emit",
    "github",
    "--exec",
    "echo ${{ secrets.X }}",
  ]);
  expect([hostile.exitCode, hostile.stdout]).toEqual([2, ""]);
});

test("GitHub's nightly saves the history that a pull request only restores, and both keep the logs", async () => {
  const box = await repository();
  const [nightly, changes] = await Promise.all(
    [[], ["--changed-since", "HEAD"]].map(async (args) => (await emit(box, "github", ...AWS, ...args)).pipeline),
  );
  const using = ({ jobs }, action) => jobs.report.steps.find(({ uses }) => uses?.startsWith(`actions/${action}@`));
  const saved = using(nightly, "cache/save");
  const restored = using(changes, "cache/restore").with;
  expect(saved).toMatchObject({ if: "always()", with: { path: restored.path } });
  expect(saved.with.key.startsWith(restored["restore-keys"])).toBe(true);
  expect(using(changes, "cache/save")).toBeUndefined();
  expect(using(nightly, "upload-artifact").with.path.split("\n")).toEqual(["report/", "logs/"]);

  standIn(box, 'echo "$@"');
  const commandOf = async ({ jobs }) =>
    (await shell(box, jobs.report.steps.find(({ name }) => name === "Write the report").run)).stdout;
  expect(await commandOf(nightly)).toBe(`report logs --out report --root my recipes --history ${restored.path}`);
  expect(await commandOf(changes)).toBe(
    `report logs --out report --root my recipes --history ${restored.path} --history-read-only`,
  );

  box.write({ "logs/a:b/c?.log": "first", "logs/a:b/c*.log": "second" });
  expect((await shell(box, stepOf(nightly, "Rename logs for the upload").run)).exitCode).toBe(0);
  expect(filesUnder(box.path("logs"))).toEqual(["a_b/c_.log", "a_b/c_.log.~1~"]);
});

test("on GitLab, a run on another branch does not add to the history, and newer servers get their retry reasons", async () => {
  const box = await repository();
  box.env.CI_SERVER_VERSION = "19.1.0-ee";
  const emitted = await emit(box, "gitlab", ...AWS, "--history", "dev history.json");
  await validate(box, "gitlab", emitted);
  const { "provision-report": report, "provision-matrix": shard } = emitted.pipeline;
  expect(shard.retry.when).toContain("runner_interrupted");
  expect(shard.script.at(-1)).not.toContain("history");
  expect(report.cache).toMatchObject({ paths: ["dev history.json"], when: "always", unprotect: true });

  standIn(box, 'echo "${!#}"; exit 1');
  const onBranch = (CI_COMMIT_BRANCH) =>
    shell(box, report.script.slice(-3).join("\n"), { CI_COMMIT_BRANCH, CI_DEFAULT_BRANCH: "main" });
  expect(await onBranch("main")).toMatchObject({ exitCode: 1, stdout: "dev history.json" });
  expect(await onBranch("topic")).toMatchObject({ exitCode: 1, stdout: "--history-read-only" });
});

test("flags and candidate builds reach both services' shards as text", async () => {
  const box = await repository();
  const hostile = `it's $(touch hacked) "$HOME" \`id\` * # on: no`;
  Object.assign(box.env, { DD_INSTALLER_LIBRARY_VERSION_NODEJS: "it's $HOME", DD_INSTALL_SCRIPT_VERSION: "1.10" });
  const flags = ["--set", `DD_colour=${hostile},1.10`, "--set=DD_size=007", "--max-failures", "5"];
  const [gitlab, github] = await Promise.all(
    ["gitlab", "github"].map((service) => emit(box, service, ...AWS, ...flags)),
  );
  expect(gitlab.stderr).toContain("200 cells");
  const job = gitlab.pipeline["provision-matrix"];
  const shard = stepOf(github.pipeline, "Run the shard");

  standIn(box, `printf '%s\\0' "$@"`);
  for (const script of [job.script.at(-1), shard.run])
    expect((await shell(box, script)).stdout).toContain(["", ...flags, ""].join("\0"));
  expect(job.variables).toMatchObject({
    DD_INSTALLER_LIBRARY_VERSION_NODEJS: "it's $$HOME",
    DD_INSTALL_SCRIPT_VERSION: "1.10",
  });
  expect(shard.env.DD_INSTALLER_LIBRARY_VERSION_NODEJS).toContain(
    "vars.DD_INSTALLER_LIBRARY_VERSION_NODEJS || 'it''s $HOME'",
  );
  await validate(box, "github", github);
});

test("the shards together stay within the limit on instances", async () => {
  const box = await repository();
  standIn(box, 'echo "$@"');
  const machines = async (args, env) => {
    const job = (await emit(box, "gitlab", "--shards", "79", ...args)).pipeline["provision-matrix"];
    const { stdout } = await shell(box, job.script.at(-1), env);
    return [job.parallel, [...stdout.matchAll(/--concurrency (\d+)/g)].at(-1)?.[1]];
  };
  expect(
    await Promise.all([
      machines(AWS),
      machines([...AWS, "--concurrency", "4"]),
      machines([...AWS, "--aws-max-instances=20", "--concurrency", "4"]),
      machines([], { ONBOARDING_AWS_INFRA_SUBNET_ID: "subnet-1" }),
      machines([]),
    ]),
  ).toEqual([
    [79, "12"],
    [79, "4"],
    [20, "1"],
    [79, "12"],
    [79, undefined],
  ]);
});

test("a pipeline for changes pins the revision, and has as many shards as the change needs", async () => {
  const box = await repository({
    ".gitlab-ci.yml": "stages: [build, e2e, .post]\njob: { script: !reference [.a, b], <<: *elsewhere }\n",
  });
  const unchanged = await emit(box, "gitlab", ...AWS, "--changed-since", "HEAD");
  await validate(box, "gitlab", unchanged);
  const job = unchanged.pipeline["provision-changes-matrix"];
  const { stdout: commit } = await execa("git", ["rev-parse", "HEAD"], { cwd: box.dir });
  expect([job.stage, job.parallel, job.variables.PROVISION_CHANGED_SINCE]).toEqual(["e2e", undefined, commit]);
  box.write({ "my recipes/weblogs/nodejs/provision_app.yml": { weblog: step("false") } });
  expect((await emit(box, "gitlab", ...AWS, "--changed-since", "HEAD")).stderr).toContain("100 cells in 2 shards");
});

test("with nothing changed, a shard and the report pass, and no earlier report outlives a run without results", async () => {
  const matrix = { scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app"] }] }] };
  const box = drySandbox({ PROVISION_RUN_ID: "first" }).recipes({}, { files: { "provisions/matrix.yml": matrix } });
  await commitAll(box.dir);
  const shard = await box.cli(["matrix", "--changed-since", "HEAD", "--shard", "1/1", "--exec", "false"]);
  const report = await box.cli(["report", "logs", "--out", "report"]);
  expect([shard.exitCode, report.exitCode, report.stdout]).toEqual([
    0,
    0,
    expect.stringMatching(/run first.*\n0 cells/),
  ]);
  const next = await box.cli(["report", "logs", "--out", "report"], { env: { PROVISION_RUN_ID: "next" } });
  expect([next.exitCode, fs.readdirSync(box.path("report"))]).toEqual([3, ["report.previous.json"]]);
});

test("the number of shards stays within each service's limit", () => {
  expect([
    shardCount("gitlab", 3911, 553),
    shardCount("gitlab", 39_110, 5530),
    shardCount("github", 39_110, 5530),
    shardCount("github", 500, 2),
    shardCount("github", 0, 0),
  ]).toEqual([79, 200, 256, 2, 1]);
  expect(() => shardCount("gitlab", 3911, 553, 201)).toThrow(/at most 200/);
});
