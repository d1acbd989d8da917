import path from "node:path";
import semver from "semver";
import { EXIT } from "../support/exit-status.js";
import { readAsset } from "../support/files.js";
import { commandsOf, historyKey, type Pipeline, present } from "./pipeline.js";

/** A job that timed out is not retried, since that would also give its failed cells a second chance. */
function retryOf({ gitlabVersion }: Pipeline) {
  // GitLab 19.1 split two reasons into several. An older server rejects a file that names the new ones.
  const split = semver.gte(semver.coerce(gitlabVersion) ?? "0.0.0", "19.1.0")
    ? [
        "runner_interrupted",
        "runner_external_dependency_failure",
        "stuck_pending_with_matching_runners",
        "no_updates_running",
      ]
    : ["stuck_or_timeout_failure"];
  return { max: 2, when: ["runner_system_failure", "scheduler_failure", "api_failure", "unknown_failure", ...split] };
}

/** No official image has both Node.js and the Python that system-tests needs. */
const INSTALL_NODE =
  "command -v npm || (apt-get update -qq && apt-get install -y -qq --no-install-recommends nodejs npm)";

/** Set only where the pipeline runs on the result of the merge. */
const TARGET_COMMIT = "$CI_MERGE_REQUEST_TARGET_BRANCH_SHA";

const fromSource = (source: string) => ({ if: `$CI_PIPELINE_SOURCE == "${source}"` });

function rulesOf({ changedSince, isCheckout }: Pipeline) {
  // system-tests has schedules for its janitors too, and sets this variable in those.
  const notForJanitors = isCheckout ? [{ if: "$SCHEDULED_JOB", when: "never" }] : [];
  const onRequest = ["web", "parent_pipeline"].map(fromSource);
  if (!changedSince) return [...notForJanitors, fromSource("schedule"), ...onRequest];
  // These commits are fixed for the whole pipeline, whereas a branch could move between two shards.
  const since = (commit: string) => ({ variables: { PROVISION_CHANGED_SINCE: commit } });
  const request = fromSource("merge_request_event");
  const merged = { if: `${request.if} && ${TARGET_COMMIT}` };
  return [
    ...notForJanitors,
    { ...merged, ...since(TARGET_COMMIT) },
    { ...request, ...since("$CI_MERGE_REQUEST_DIFF_BASE_SHA") },
    ...onRequest,
  ];
}

/** A run on another branch, such as a child pipeline of a merge request, must not add to the history. */
const READ_ONLY_ON_OTHER_BRANCHES =
  '$([ "$CI_PIPELINE_SOURCE" = schedule ] || [ "$CI_COMMIT_BRANCH" = "$CI_DEFAULT_BRANCH" ] || echo --history-read-only)';

/** The cache carries the history, since GitLab offers a later pipeline only the artifacts of one that passed. */
function historySettings(pipeline: Pipeline) {
  const { file, readOnly } = pipeline.history;
  const key = historyKey(pipeline);
  // Without `unprotect`, merge requests could not read what a protected branch saved.
  const cache = { key, paths: [file], policy: readOnly ? "pull" : "pull-push", when: "always", unprotect: true };
  return { ...(!path.isAbsolute(file) && { cache }), ...(!readOnly && { resource_group: key }) };
}

/** GitLab expands `$NAME` in a variable's value. */
const asText = (variables: Record<string, string>) =>
  Object.fromEntries(Object.entries(variables).map(([name, value]) => [name, value.split("$").join("$$")]));

/**
 * Only jobs: `stages`, `default` and `variables` at the top would clash with a file that includes this one. No job has
 * a `before_script`, which is left to the user.
 */
export function gitlabPipeline(pipeline: Pipeline) {
  const { shards, changedSince, stage } = pipeline;
  const name = changedSince ? "provision-changes" : "provision";
  const run = commandsOf(pipeline, shards > 1 ? '"$CI_NODE_INDEX/$CI_NODE_TOTAL"' : "1/1");
  const templates = {
    // Users override this one, and may replace it whole.
    [`.${name}`]: { image: run.python ? "python:3.12-trixie" : "node:22" },
    [`.${name}-base`]: {
      inherit: { default: ["tags"] },
      rules: rulesOf(pipeline),
      variables: {
        PROVISION_RUN_ID: `gitlab-$CI_PIPELINE_ID${changedSince ? "-changes" : ""}`,
        PROVISION_OWNER: "gitlab-$CI_PROJECT_ID",
        // Without it, older runners report every failure as exit code 1.
        FF_USE_NEW_BASH_EVAL_STRATEGY: "true",
      },
      retry: retryOf(pipeline),
    },
  };
  const parents = [`.${name}-base`, `.${name}`];
  const first = { extends: parents, stage, needs: [] };
  // A child pipeline with no job would fail its parent.
  if (shards === 0) return { ...templates, [`${name}-matrix`]: { ...first, script: ["echo No cell is selected."] } };

  const prepare = present(run.clone, run.setUp, run.python && INSTALL_NODE, run.install);
  const shrinkLogs = readAsset("ci/shrink-logs.sh");
  // Stages order the jobs, because `needs` takes at most 50. Every pipeline has `.post`.
  const last = { extends: parents, stage: ".post", when: "always" };
  const report = pipeline.history.readOnly ? run.report : `${run.report} ${READ_ONLY_ON_OTHER_BRANCHES}`;
  return {
    ...templates,
    [`${name}-matrix`]: {
      ...first,
      ...(shards > 1 && { parallel: shards }),
      // A job that reaches its own limit skips after_script and the upload, so the script's limit is shorter.
      timeout: "6h",
      variables: {
        RUNNER_SCRIPT_TIMEOUT: "5h30m",
        RUNNER_AFTER_SCRIPT_TIMEOUT: "15m",
        ...(changedSince && { PROVISION_CHANGED_SINCE: changedSince, GIT_DEPTH: "0" }),
        ...asText(pipeline.candidates),
      },
      script: [
        ...prepare,
        ...present(run.python, run.fetchCandidate),
        // For a retry: a runner that died has left its machines running.
        `${run.gcShard} || true`,
        `${run.matrix} --rerun-failed || exit $?`,
      ],
      // This is a new shell. It runs in a cancelled pipeline too, where the later jobs do not.
      after_script: [...[run.setUp, run.gcShard, run.upload].map((command) => `${command} || true`), shrinkLogs],
      // The cache carries a shard's results into its retry, which then runs only what did not pass.
      cache: {
        key: `${name}-$CI_PIPELINE_ID${shards > 1 ? "-$CI_NODE_INDEX" : ""}`,
        paths: ["logs/results*.jsonl"],
        when: "always",
      },
      retry: { ...retryOf(pipeline), exit_codes: [EXIT.infrastructure] },
      artifacts: { when: "always", paths: ["logs/"], expire_in: "14 days" },
    },
    [`${name}-clean-up`]: { ...last, dependencies: [], script: [...prepare, run.gcRun, run.prune] },
    [`${name}-report`]: {
      ...last,
      dependencies: [`${name}-matrix`],
      ...historySettings(pipeline),
      script: [...prepare, `status=0; ${report} || status=$?`, shrinkLogs, 'exit "$status"'],
      artifacts: { when: "always", paths: ["report/", "logs/"], reports: { junit: "report/junit.xml" } },
    },
  };
}
