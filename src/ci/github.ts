import { INSTALLER_VERSIONS } from "../plan/environment.js";
import { InputError } from "../support/errors.js";
import { EXIT } from "../support/exit-status.js";
import { readAsset } from "../support/files.js";
import { commandsOf, historyKey, type Pipeline, present, SETUP_SCRIPT, UPLOAD_SCRIPT } from "./pipeline.js";

const VARIABLES = ["SKIP_AMI_CACHE", "AMI_UPDATE", "OTEL_EXPORTER_OTLP_ENDPOINT"];
const AWS_VARIABLES = [
  "AWS_REGION",
  ...["SUBNET_ID", "SECURITY_GROUPS_ID", "IAM_INSTANCE_PROFILE"].map((name) => `ONBOARDING_AWS_INFRA_${name}`),
];
const AWS_KEYS = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"];

const expression = (text: string) => `\${{ ${text} }}`;

/** Each name's value from the first of the contexts that has one. */
const from = (contexts: string[], names: string[]) =>
  Object.fromEntries(
    names.map((name) => [name, expression(contexts.map((context) => `${context}.${name}`).join(" || "))]),
  );

/** GitHub has no retry of its own, and on a cancel it signals only the step's shell. */
const shardScript = (matrix: string) => `# shellcheck disable=SC2016
shard() {
  ${matrix} "$@" &
  wait "$!"
}
trap 'trap "" INT TERM; kill -TERM "$(jobs -p)" 2>/dev/null || :; wait; exit 130' INT TERM
shard || { status=$?; [ "$status" = ${EXIT.infrastructure} ] || exit "$status"; shard --rerun-failed; }
`;

const REFUSE_HOSTED_RUNNER = {
  name: "Stop where the instances cannot be reached",
  if: "runner.environment == 'github-hosted' && !vars.PROVISION_RUNNER && vars.ONBOARDING_AWS_INFRA_SUBNET_ID",
  run: `echo "::error::This runner cannot reach private addresses. Set PROVISION_RUNNER to a runner in the VPC, or emit with --aws-public-ip."\nexit ${EXIT.badInput}\n`,
};

const ASSUME_ROLE = {
  if: "vars.PROVISION_AWS_ROLE",
  uses: "aws-actions/configure-aws-credentials@v6",
  with: {
    "role-to-assume": expression("vars.PROVISION_AWS_ROLE"),
    "aws-region": expression("vars.AWS_REGION"),
    // The default of an hour would end in the middle of a shard, with machines still to remove.
    "role-duration-seconds": expression("vars.PROVISION_AWS_ROLE_SECONDS || 21600"),
  },
};

/** The name includes the attempt, since a re-run workflow may be given the older of two artifacts with one name. */
const upload = (name: string, path: string) => ({
  if: "always()",
  uses: "actions/upload-artifact@v7",
  with: { name: `${name}-attempt-${expression("github.run_attempt")}`, path },
});

/** An input of a run by hand wins over the repository's variable, and that over the value at `--emit`. */
function candidatesOf({ candidateNames, candidates }: Pipeline) {
  const valueFor = (name: string) =>
    present(
      INSTALLER_VERSIONS.includes(name) && `inputs.${name}`,
      `vars.${name}`,
      candidates[name] && `'${candidates[name].replaceAll("'", "''")}'`,
    ).join(" || ");
  return Object.fromEntries(candidateNames.map((name) => [name, expression(valueFor(name))]));
}

/** A cache entry cannot be replaced, so each run saves its own and restores the newest that its branch may read. */
function historySteps(pipeline: Pipeline) {
  const prefix = `${historyKey(pipeline)}-run-`;
  const entry = {
    path: pipeline.history.file,
    key: `${prefix}${expression("github.run_id")}-${expression("github.run_attempt")}`,
  };
  return {
    restore: { uses: "actions/cache/restore@v5", with: { ...entry, "restore-keys": prefix } },
    save: !pipeline.history.readOnly && { if: "always()", uses: "actions/cache/save@v5", with: entry },
  };
}

function triggersOf({ changedSince }: Pipeline) {
  const inputs = INSTALLER_VERSIONS.map((name) => [name, { description: name, type: "string" }]);
  const byHand = { workflow_dispatch: { inputs: Object.fromEntries(inputs) } };
  return changedSince ? { ...byHand, pull_request: {} } : { ...byHand, schedule: [{ cron: "17 2 * * *" }] };
}

export function githubWorkflow(pipeline: Pipeline) {
  const { shards, aws, changedSince } = pipeline;
  const run = commandsOf(pipeline, '"$SHARD"');
  if ([...Object.values(run), ...Object.values(pipeline.candidates)].some((text) => text?.includes("${{")))
    throw new InputError("GitHub would evaluate ${{ in an argument", "Move it into a script.");
  // `env` has the role's keys, if an earlier step assumed one.
  const cloud = aws && { ...from(["vars"], AWS_VARIABLES), ...from(["env", "secrets"], AWS_KEYS) };
  const cellVariables = {
    ...cloud,
    ...from(["secrets"], [...pipeline.secrets, "OTEL_EXPORTER_OTLP_HEADERS"]),
    ...(pipeline.ownSecrets && { PROVISION_SECRETS: pipeline.ownSecrets }),
    ...from(["vars"], VARIABLES),
    ...candidatesOf(pipeline),
  };
  // Each step is a new shell, so each one that needs credentials runs the user's script again.
  const script = (...commands: (string | undefined)[]) =>
    present("# shellcheck source=/dev/null", run.setUp, ...commands).join("\n");
  const setUp = (allCommits = false) => [
    { uses: "actions/checkout@v7", with: { "persist-credentials": false, ...(allCommits && { "fetch-depth": 0 }) } },
    ...present(run.clone && { name: "Fetch the recipes", run: run.clone }),
    { uses: "actions/setup-node@v7", with: { "node-version": 22 } },
    { name: "Install provision", env: from(["secrets", "vars"], ["PROVISION_PACKAGE"]), run: run.install },
  ];
  const python = run.python
    ? [{ uses: "actions/setup-python@v7", with: { "python-version": "3.12" } }, { run: run.python }]
    : [];
  const logIn = aws ? [ASSUME_ROLE] : [];
  const runner = { "runs-on": expression("vars.PROVISION_RUNNER || 'ubuntu-latest'") };
  const withMachines = { ...runner, ...(aws && { permissions: { contents: "read", "id-token": "write" } }) };
  const last = { needs: "matrix", if: "always()" };
  const shard = expression("matrix.shard");
  const afterShard = { if: "always() && steps.shard.outcome != 'skipped'" };
  const history = historySteps(pipeline);
  return {
    name: changedSince ? "provision changes" : "provision matrix",
    on: triggersOf(pipeline),
    permissions: { contents: "read" },
    concurrency: {
      group: `${expression("github.workflow")} ${expression("github.ref")}`,
      "cancel-in-progress": Boolean(changedSince),
    },
    env: {
      // The same in every attempt, so that a shard that is run again joins those that passed.
      PROVISION_RUN_ID: `github-${expression("github.run_id")}`,
      PROVISION_OWNER: `github-${expression("github.repository_id")}`,
      ...from(["vars"], [SETUP_SCRIPT, UPLOAD_SCRIPT]),
      ...(changedSince && {
        PROVISION_CHANGED_SINCE: expression(`github.event.pull_request.base.sha || '${changedSince}'`),
      }),
    },
    jobs: {
      matrix: {
        ...withMachines,
        // A hosted runner is stopped after six hours, and the last steps need some minutes.
        "timeout-minutes": 345,
        strategy: { "fail-fast": false, matrix: { shard: Array.from({ length: shards }, (_, index) => index + 1) } },
        env: { SHARD: `${shard}/${shards}` },
        steps: [
          ...(aws?.isPrivate ? [REFUSE_HOSTED_RUNNER] : []),
          ...setUp(Boolean(changedSince)),
          ...python,
          ...logIn,
          {
            name: "Run the shard",
            id: "shard",
            env: cellVariables,
            run: script(run.fetchCandidate, shardScript(run.matrix)),
          },
          { name: "Remove the shard's machines", ...afterShard, env: cloud, run: script(run.gcShard) },
          {
            name: "Run the upload script",
            if: `${afterShard.if} && vars.${UPLOAD_SCRIPT}`,
            env: cellVariables,
            run: script(run.upload),
          },
          { name: "Rename logs for the upload", ...afterShard, run: readAsset("ci/rename-logs.sh") },
          upload(`logs-${shard}`, "logs/"),
        ],
      },
      "clean-up": {
        ...withMachines,
        ...last,
        steps: [...setUp(), ...logIn, { env: cloud, run: script(run.gcRun, run.prune) }],
      },
      report: {
        ...runner,
        ...last,
        steps: [
          ...setUp(),
          // Each into a folder of its own, so that no attempt's file overwrites another's.
          { uses: "actions/download-artifact@v8", with: { pattern: "logs-*", path: "logs" } },
          history.restore,
          { name: "Write the report", run: run.report },
          ...present(history.save),
          { if: "always() && hashFiles('report/summary.md')", run: 'cat report/summary.md >>"$GITHUB_STEP_SUMMARY"' },
          upload("report", "report/\nlogs/"),
        ],
      },
    },
  };
}
