// A cell's result as spans, named as OpenTelemetry's conventions for CI/CD name them.

import { type Attributes, type Context, ROOT_CONTEXT, SpanStatusCode, trace } from "@opentelemetry/api";
import { detectResources, envDetector, resourceFromAttributes } from "@opentelemetry/resources";
import { AlwaysOnSampler, BasicTracerProvider, type ReadableSpan } from "@opentelemetry/sdk-trace-base";
import { ATTR_ERROR_TYPE, ATTR_SERVICE_NAME, ATTR_SERVICE_VERSION } from "@opentelemetry/semantic-conventions";
import { setWords } from "../model/cell.js";
import {
  type CellResult,
  type CheckResult,
  describeRule,
  type PhaseResult,
  type StepResult,
  wasTested,
} from "../model/result.js";
import { packageVersion } from "../support/files.js";
import { cellTitle, describeFailure } from "./describe.js";

type Task = PhaseResult | StepResult | CheckResult;
type Variables = Record<string, string | undefined>;

const RESULTS: Record<CellResult["status"] | Task["status"], string> = {
  passed: "success",
  xpass: "success",
  xfail: "success",
  failed: "failure",
  infrastructure: "error",
  cancelled: "cancellation",
  cached: "skip",
  skipped: "skip",
};

/** What GitLab and GitHub tell a job of its pipeline. */
function pipelineFacts(env: Variables): Attributes {
  const onGithub = env.GITHUB_RUN_ID && `${env.GITHUB_SERVER_URL}/${env.GITHUB_REPOSITORY}`;
  const runUrl = env.CI_PIPELINE_URL || (onGithub && `${onGithub}/actions/runs/${env.GITHUB_RUN_ID}`);
  return {
    "cicd.pipeline.name": env.CI_PIPELINE_NAME || env.GITHUB_WORKFLOW || "provision",
    "cicd.pipeline.run.url.full": runUrl,
    "cicd.pipeline.task.run.url.full": env.CI_JOB_URL || runUrl,
    "vcs.repository.url.full": env.CI_PROJECT_URL || onGithub,
    "vcs.ref.head.name": env.CI_COMMIT_REF_NAME || env.GITHUB_HEAD_REF || env.GITHUB_REF_NAME,
    "vcs.ref.head.revision": env.CI_COMMIT_SHA || env.GITHUB_SHA,
  };
}

function cellFacts(result: CellResult): Attributes {
  const { id, run, scenario, library, weblog, env, vm, status } = result;
  const versions = Object.entries(result.components).map(([name, version]) => [`component.${name}`, version]);
  const own = {
    id,
    run,
    scenario,
    library,
    weblog,
    env,
    vm,
    status,
    tested: wasTested(result),
    with_provision: result.withProvision,
    set: result.set && setWords(result),
    known_failure: result.failure?.known?.ticket,
  };
  return {
    "operation.name": "provision.cell",
    "cicd.pipeline.task.type": "test",
    "cicd.pipeline.result": RESULTS[status],
    ...Object.fromEntries([...Object.entries(own), ...versions].map(([name, value]) => [`provision.${name}`, value])),
  };
}

function taskFacts(kind: string, task: Task): Attributes {
  const common = { "operation.name": `provision.${kind}`, "provision.status": task.status };
  if ("exitCode" in task) return { ...common, "process.exit.code": task.exitCode ?? undefined };
  if (!("rules" in task)) return common;
  const failed = ["failed", "xfail"].includes(task.status);
  return {
    ...common,
    "cicd.pipeline.task.type": "test",
    "test.case.name": task.id,
    "test.case.result.status": task.status === "skipped" ? undefined : failed ? "fail" : "pass",
    "provision.message": task.message,
    "provision.details": task.details,
    "provision.rules": task.rules.map(describeRule),
  };
}

interface Entry {
  name: string;
  id: string;
  status: keyof typeof RESULTS;
  startMs: number;
  durationMs: number;
  facts: Attributes;
  error?: { type: string; message: string };
}

function entriesOf(result: CellResult): Entry[] {
  const { id, status, durationMs, failure } = result;
  const cause = failure && { type: failure.transient ?? failure.kind, message: describeFailure(failure) };
  const cell = { name: cellTitle(result), id, status, startMs: 0, durationMs, facts: cellFacts(result), error: cause };
  const kinds: [string, Task[]][] = Object.entries({ phase: result.phases, step: result.steps, check: result.checks });
  // A task that was never reached has no time to show.
  const reached = kinds
    .flatMap(([kind, tasks]) => tasks.map((task) => ({ kind, task })))
    .filter(({ task }) => task.status !== "skipped" || task.startMs > 0 || ("message" in task && task.message));
  const tasks = reached.map(({ kind, task }, index): Entry => {
    const isCause = cause && failure.step === task.id;
    const error = isCause
      ? { type: cause.type, message: failure.message }
      : { type: kind, message: ("message" in task && task.message) || "failed" };
    const entry = { ...task, name: task.id, id: `${id}-${index + 1}`, facts: taskFacts(kind, task) };
    return task.status === "failed" ? { ...entry, error, status: isCause ? status : "failed" } : entry;
  });
  return [cell, ...tasks];
}

/** The cell's span is a child of the span in `outer`, if there is one. */
export function spansOf(result: CellResult, outer: Context = ROOT_CONTEXT, env: Variables = process.env) {
  const spans: ReadableSpan[] = [];
  const own = { [ATTR_SERVICE_NAME]: "provision", [ATTR_SERVICE_VERSION]: packageVersion(), ...result.machine };
  const tracer = new BasicTracerProvider({
    resource: resourceFromAttributes(own).merge(detectResources({ detectors: [envDetector] })),
    sampler: new AlwaysOnSampler(),
    spanProcessors: [{ onStart() {}, onEnd: (span) => spans.push(span), async forceFlush() {}, async shutdown() {} }],
  }).getTracer("provision");

  const began = Date.parse(result.startedAt);
  const shared = { ...pipelineFacts(env), "cicd.pipeline.run.id": result.run };
  let inCell: Context | undefined;
  for (const { name, id, status, startMs, durationMs, facts, error } of entriesOf(result)) {
    const attributes = {
      ...shared,
      "cicd.pipeline.task.name": name,
      "cicd.pipeline.task.run.id": id,
      "cicd.pipeline.task.run.result": RESULTS[status],
      [ATTR_ERROR_TYPE]: error?.type,
      ...facts,
    };
    const span = tracer.startSpan(name, { startTime: new Date(began + startMs), attributes }, inCell ?? outer);
    if (error) span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
    span.end(new Date(began + startMs + durationMs));
    inCell ??= trace.setSpan(outer, span);
  }
  return spans;
}
