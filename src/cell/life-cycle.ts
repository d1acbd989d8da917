import type { Plan } from "../model/plan.js";
import type { CellResult } from "../model/result.js";
import { osOf } from "../model/vm.js";
import { indexOfStep } from "../plan/find-step.js";
import { logDirFor } from "../results/cell-log.js";
import { withExcuse } from "../results/known-failures.js";
import { readClock } from "../support/clock.js";
import { messageOf } from "../support/errors.js";
import { randomHex } from "../support/files.js";
import { compareWithColdRun } from "./cache/cold-passes.js";
import { cacheFor } from "./cache/index.js";
import type { ImageClaims, StepCache } from "./cache/types.js";
import { collectLogs } from "./collect-logs.js";
import type { LiveCell, RunContext } from "./context.js";
import { TaskFailed } from "./failure.js";
import { Lease, type LeaseOptions } from "./lease.js";
import { provisionScript } from "./provision-script.js";
import { Recorder } from "./recorder.js";
import { StepFiles } from "./step-files.js";
import { type StepRange, Steps } from "./steps.js";
import { inputsOf, invocationOf } from "./tested-inputs.js";
import { type Verdict, verdictOf } from "./verdict.js";
import { verify } from "./verify.js";

export interface CellOptions extends LeaseOptions {
  range?: StepRange;
  claims?: ImageClaims;
  /** Whether the cell would be tried again on a new machine, so that this one is not worth keeping. */
  willRetry?(verdict: Verdict): boolean;
  /** Called if the provider says that it took the machine away. */
  onLoss?(): void;
}

async function provision(cell: LiveCell, cache: StepCache, range: StepRange): Promise<void> {
  const { plan, recorder, files } = cell;
  recorder.begin();
  if (plan.unplanned)
    return recorder.fail(new TaskFailed(plan.unplanned.message), { id: "plan", at: plan.unplanned.at });
  recorder.save(`${plan.vm.name}_provision_script.log`, provisionScript(plan), 0o755);
  const steps = new Steps(cell, cache, range);
  await steps.run().finally(() => files.endTurn());
  if (range.end === undefined) await verify(cell);
  if (steps.unproven && !recorder.record.failure) {
    const { step, why } = steps.unproven;
    const message = `it ${why} on this machine and was skipped, so the cell has not passed, although the steps that ran did`;
    recorder.fail(new TaskFailed(message), { id: step.id, at: step.entry.at });
  }
  recorder.complete();
}

function wantsToKeep({ keep }: RunContext, { status }: Verdict): boolean {
  return keep === "always" || (keep === "on-failure" && status !== "passed" && status !== "cancelled");
}

/** One cell's life on one machine, new or kept. It never rejects: what goes wrong is in the result. */
export async function runCell(plan: Plan, context: RunContext, options: CellOptions = {}): Promise<CellResult> {
  const id = options.kept?.id ?? randomHex(6);
  const logDir = options.kept?.logDir ?? logDirFor(context.logsDir, plan.cell, id);
  const clock = readClock();
  const recorder = new Recorder({ id, plan, logDir }, context);
  const scope = { id, plan, context, recorder };
  const [lease, files] = [new Lease(scope, options), new StepFiles(scope)];
  const cell = { ...scope, lease, files };
  const cache = cacheFor(cell, options.claims);
  const end = context.untilStep === undefined ? undefined : indexOfStep(plan, context.untilStep) + 1;
  const attempt = (work: () => Promise<void>) => work().catch((error: unknown) => recorder.fail(error));

  await attempt(() => provision(cell, cache, options.range ?? { end }));
  const loss = recorder.record.failure && (await lease.explainLoss());
  if (loss) {
    recorder.blameInfrastructure(loss);
    options.onLoss?.();
  } else {
    if (recorder.record.failure && lease.isUp && !context.signal.aborted)
      for (const limit of (await context.provider.explainFailure?.(id).catch(() => [])) ?? []) recorder.warn(limit);
    await collectLogs(cell);
  }
  await attempt(() => files.close());
  await attempt(() => cache.close());
  try {
    compareWithColdRun(cell);
  } catch (error) {
    recorder.notice(`cannot compare with the last run from the base: ${messageOf(error)}`);
  }
  const verdict = verdictOf(recorder.record, plan);
  await lease.release(!loss && wantsToKeep(context, verdict) && !options.willRetry?.(verdict));
  await cache.afterRelease?.();
  const os = osOf(plan.vm);
  const { failure } = withExcuse({ ...plan.cell, os, ...recorder.record, ...verdict }, context.knownFailures);
  return recorder.finish(
    { ...verdict, failure },
    {
      provider: context.provider.name,
      os,
      baseImage: lease.baseImage,
      run: context.runId,
      clock,
      withProvision: context.projectOptions.withProvision,
      invocation: invocationOf(scope),
      ...inputsOf(scope, verdict),
    },
  );
}
