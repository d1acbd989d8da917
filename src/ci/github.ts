import { INSTALLER_VERSIONS } from "../plan/environment.js";
import { InputError } from "../support/errors.js";
import { EXIT } from "../support/exit-status.js";
import { commandsOf, type Pipeline } from "./pipeline.js";

const VARIABLES = ["DD_SITE", "SKIP_AMI_CACHE", "AMI_UPDATE", "OTEL_EXPORTER_OTLP_ENDPOINT"];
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
const shardScript = (matrix: string) => `shard() {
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

/** Named by attempt: of two with one name, a re-run workflow can be handed the older. */
const upload = (name: string, path: string) => ({
  if: "always()",
  uses: "actions/upload-artifact@v7",
  with: { name: `${name}-attempt-${expression("github.run_attempt")}`, path },
});

function triggersOf({ changedSince }: Pipeline) {
  const inputs = INSTALLER_VERSIONS.map((name) => [name, { description: name, type: "string" }]);
  const byHand = { workflow_dispatch: { inputs: Object.fromEntries(inputs) } };
  return changedSince ? { ...byHand, pull_request: {} } : { ...byHand, schedule: [{ cron: "17 2 * * *" }] };
}

export function githubWorkflow(pipeline: Pipeline) {
  const { shards, aws, changedSince } = pipeline;
  const run = commandsOf(pipeline, '"$SHARD"');
  if (Object.values(run).some((command) => command?.includes("${{")))
    throw new InputError("GitHub would evaluate ${{ in an argument", "Move it into a script.");
  // The role's keys, where the step before has set them.
  const cloud = aws && { ...from(["vars"], AWS_VARIABLES), ...from(["env", "secrets"], AWS_KEYS) };
  const cellVariables = {
    ...cloud,
    ...from(["secrets"], [...pipeline.secrets, "OTEL_EXPORTER_OTLP_HEADERS"]),
    ...(pipeline.ownSecrets && { PROVISION_SECRETS: pipeline.ownSecrets }),
    ...from(["vars"], VARIABLES),
    ...from(["inputs", "vars"], INSTALLER_VERSIONS),
  };
  const setUp = (history = false) => [
    { uses: "actions/checkout@v7", with: { "persist-credentials": false, ...(history && { "fetch-depth": 0 }) } },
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
      ...(changedSince && {
        PROVISION_CHANGED_SINCE: expression(`github.event.pull_request.base.sha || '${changedSince}'`),
      }),
    },
    jobs: {
      matrix: {
        ...withMachines,
        // A hosted runner is taken away after six hours, and the last steps need some minutes.
        "timeout-minutes": 345,
        strategy: { "fail-fast": false, matrix: { shard: Array.from({ length: shards }, (_, index) => index + 1) } },
        env: { SHARD: `${shard}/${shards}` },
        steps: [
          ...(aws?.isPrivate ? [REFUSE_HOSTED_RUNNER] : []),
          ...setUp(Boolean(changedSince)),
          ...python,
          ...logIn,
          { name: "Run the shard", id: "shard", env: cellVariables, run: shardScript(run.matrix) },
          {
            name: "Remove the shard's machines",
            if: "always() && steps.shard.outcome != 'skipped'",
            env: cloud,
            run: run.gcShard,
          },
          upload(`results-${shard}`, "logs/results*.jsonl"),
          upload(`logs-${shard}`, "logs/"),
        ],
      },
      "clean-up": {
        ...withMachines,
        ...last,
        steps: [...setUp(), ...logIn, { env: cloud, run: run.gcRun }, { env: cloud, run: run.prune }],
      },
      report: {
        ...runner,
        ...last,
        steps: [
          ...setUp(),
          // Each into a folder of its own, so that no attempt's file overwrites another's.
          { uses: "actions/download-artifact@v8", with: { pattern: "results-*", path: "logs" } },
          { run: run.report },
          { if: "always() && hashFiles('report/summary.md')", run: 'cat report/summary.md >>"$GITHUB_STEP_SUMMARY"' },
          upload("report", "report/"),
        ],
      },
    },
  };
}
