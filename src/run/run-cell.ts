import { InputReader, type StepInputs } from "../plan/step-inputs.js";
import type { Plan } from "../plan/types.js";
import type { Guest } from "../transport/types.js";
import type { ImageHooks } from "./cache/image-cache.js";
import { cacheFor } from "./cache/index.js";
import type { StepCache } from "./cache/types.js";
import { collectLogs } from "./collect-logs.js";
import type { RunContext } from "./context.js";
import { Lease } from "./lease.js";
import { Recorder } from "./recorder.js";
import type { CellResult } from "./result.js";
import { indexOfStep, mainSteps, runRemembered, verify } from "./stages.js";
import { StepRun } from "./step.js";
import { stepDigest } from "./step-digest.js";

export interface CellOptions extends ImageHooks {
  /** A login that was made to detect the host's OS. */
  connected?: Guest;
  /** Whether this result would be tried again on a new machine, and so is not worth keeping. */
  willRetry?(result: CellResult): boolean;
}

/** One cell's life on one machine. It never rejects: what goes wrong is in the result. */
export async function runCell(plan: Plan, context: RunContext, options: CellOptions = {}): Promise<CellResult> {
  const recorder = new Recorder(plan, context);
  const lease = new Lease(recorder);
  const cache = cacheFor(recorder, lease, options);
  try {
    await recorder.attempt(async () => {
      recorder.begin();
      await runSteps(recorder, lease, cache, await cache.start(options.connected));
      if (context.untilStep === undefined) await verify(recorder, lease);
    });
    await collectLogs(recorder, lease);
    await cache.close();
  } finally {
    const { status } = recorder.result;
    const wanted =
      context.keep === "always" || (context.keep === "on-failure" && status !== "passed" && status !== "cancelled");
    await lease.release(wanted && !options.willRetry?.(recorder.result));
  }
  return recorder.finish();
}

async function runSteps(recorder: Recorder, lease: Lease, cache: StepCache, alreadyDone: number): Promise<void> {
  const { plan, context } = recorder;
  const end = context.untilStep === undefined ? undefined : indexOfStep(plan, context.untilStep) + 1;
  // Digests mean reading every copied file, which only a machine that may be resumed needs.
  const mayResume = context.keep !== "never";
  const steps = mainSteps(plan);
  const cached: StepInputs[] = [];
  const readInputs = (index: number) => {
    const step = steps[index];
    if (step?.cache) cached[index] = new InputReader(plan.root).inputsOf(step, plan);
  };

  for (const [index, step] of steps.slice(0, alreadyDone).entries()) {
    if (steps[alreadyDone]?.cache) readInputs(index);
    if (mayResume) lease.record.steps[index] = { id: step.id, digest: stepDigest(step, plan), passed: true };
    recorder.markCached(step);
  }
  for (const step of steps.slice(alreadyDone, end)) {
    const onFilesReady = () => readInputs(steps.indexOf(step));
    if (mayResume) await runRemembered(recorder, lease, step, onFilesReady);
    else await new StepRun(recorder, lease.guest, step, { onFilesReady }).run();
    if (step.cache) await cache.stepPassed(cached);
  }
}
