import { EXIT } from "../support/exit-status.js";
import { readAsset } from "../support/files.js";
import { commandsOf, type Pipeline } from "./pipeline.js";

/** Not `job_execution_timeout`: its retry would also give the cells that failed a second chance. */
const RUNNER_FAILURES = [
  "runner_system_failure",
  "stuck_or_timeout_failure",
  "scheduler_failure",
  "api_failure",
  "unknown_failure",
];

/** No official image has both Node.js and the Python that system-tests needs. */
const INSTALL_NODE =
  "command -v npm || (apt-get update -qq && apt-get install -y -qq --no-install-recommends nodejs npm)";

/** Set only where the pipeline runs on the result of the merge. */
const TARGET_COMMIT = "$CI_MERGE_REQUEST_TARGET_BRANCH_SHA";

const fromSource = (source: string) => ({ if: `$CI_PIPELINE_SOURCE == "${source}"` });

function rulesOf({ changedSince }: Pipeline) {
  const onRequest = ["web", "parent_pipeline"].map(fromSource);
  if (!changedSince) return [fromSource("schedule"), ...onRequest];
  // These commits are fixed for the whole pipeline, where a branch could move between two shards.
  const since = (commit: string) => ({ variables: { PROVISION_CHANGED_SINCE: commit } });
  const request = fromSource("merge_request_event");
  const merged = { if: `${request.if} && ${TARGET_COMMIT}` };
  return [
    { ...merged, ...since(TARGET_COMMIT) },
    { ...request, ...since("$CI_MERGE_REQUEST_DIFF_BASE_SHA") },
    ...onRequest,
  ];
}

/** Nothing but jobs: `stages`, `default` and `variables` at the top would clash with a file that includes this one. */
export function gitlabPipeline(pipeline: Pipeline) {
  const { shards, changedSince } = pipeline;
  const name = changedSince ? "provision-changes" : "provision";
  const run = commandsOf(pipeline, shards > 1 ? '"$CI_NODE_INDEX/$CI_NODE_TOTAL"' : "1/1");
  const retry = { max: 2, when: RUNNER_FAILURES };
  // Stages order the jobs, because `needs` takes at most 50. Every pipeline has `.post`.
  const last = { extends: `.${name}`, stage: ".post", when: "always" };
  return {
    [`.${name}`]: {
      inherit: { default: ["tags"] },
      image: "node:22",
      rules: rulesOf(pipeline),
      variables: {
        PROVISION_RUN_ID: `gitlab-$CI_PIPELINE_ID${changedSince ? "-changes" : ""}`,
        PROVISION_OWNER: "gitlab-$CI_PROJECT_ID",
        // Without it, older runners report every failure as exit code 1.
        FF_USE_NEW_BASH_EVAL_STRATEGY: "true",
      },
      before_script: [run.install],
      retry,
    },
    [`${name}-matrix`]: {
      extends: `.${name}`,
      stage: pipeline.stage,
      needs: [],
      ...(shards > 1 && { parallel: shards }),
      // A job that reaches its own limit skips after_script and the upload, so the script's comes first.
      timeout: "6h",
      variables: {
        RUNNER_SCRIPT_TIMEOUT: "5h30m",
        RUNNER_AFTER_SCRIPT_TIMEOUT: "15m",
        ...(changedSince && { PROVISION_CHANGED_SINCE: changedSince, GIT_DEPTH: "0" }),
      },
      ...(run.python && { image: "python:3.12-trixie", before_script: [INSTALL_NODE, run.install, run.python] }),
      // The first line is for a retry: a runner that died has left its machines.
      script: [`${run.gcShard} || true`, `${run.matrix} --rerun-failed || exit $?`],
      // This runs in a cancelled pipeline too, where the later jobs do not.
      after_script: [`${run.gcShard} || true`, readAsset("ci/shrink-logs.sh")],
      // The cache carries a shard's results into its retry, which then runs only what did not pass.
      cache: {
        key: `${name}-$CI_PIPELINE_ID${shards > 1 ? "-$CI_NODE_INDEX" : ""}`,
        paths: ["logs/results*.jsonl"],
        when: "always",
      },
      retry: { ...retry, exit_codes: [EXIT.infrastructure] },
      artifacts: { when: "always", paths: ["logs/"], expire_in: "14 days" },
    },
    [`${name}-clean-up`]: { ...last, dependencies: [], script: [run.gcRun, run.prune] },
    [`${name}-report`]: {
      ...last,
      dependencies: [`${name}-matrix`],
      script: [run.report],
      artifacts: { when: "always", paths: ["report/"], reports: { junit: "report/junit.xml" } },
    },
  };
}
