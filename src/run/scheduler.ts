import { savesCheaply } from "../cell/cache/layer-policy.js";
import type { RunContext } from "../cell/context.js";
import { type CellOptions, runCell } from "../cell/life-cycle.js";
import type { Verdict } from "../cell/verdict.js";
import type { Plan } from "../model/plan.js";
import type { Attempt } from "../model/result.js";
import { type CellResult, cancelledResult } from "../model/result.js";
import { osOf } from "../model/vm.js";
import { InputError } from "../support/errors.js";
import type { Turn } from "./build-order.js";
import { BuildOrder } from "./build-order.js";

export interface ScheduleOptions extends Pick<CellOptions, "connected"> {
  concurrency?: number;
  /** How many new machines a cell may have after an infrastructure fault. */
  retries?: number;
  /** No more cells start once this many have failed. Known failures do not count. */
  maxFailures?: number;
  /** Called once for each cell, with its final result. */
  onResult?(result: CellResult): void;
}

const isRetryable = ({ status, failure }: Verdict) => status === "infrastructure" && failure?.kind !== "setup";

function attemptOf({ id, logDir, failure, durationMs, phases, steps, checks, cache, machine }: CellResult): Attempt {
  return { id, logDir, failure, durationMs, phases, steps, checks, cache, machine };
}

async function runWithRetries(
  plan: Plan,
  context: RunContext,
  retries: number | undefined,
  options: CellOptions,
): Promise<CellResult> {
  const earlier: CellResult[] = [];
  // A machine that the cloud took back gets one retry, even if the caller asked for none.
  let most = retries ?? 0;
  const onLoss = () => {
    most = retries ?? 1;
  };
  const willRetry = (verdict: Verdict) => isRetryable(verdict) && earlier.length < most && !context.signal.aborted;
  let result = await runCell(plan, context, { ...options, willRetry, onLoss });
  while (willRetry(result)) {
    earlier.push(result);
    result = await runCell(plan, context, { claims: options.claims, attempt: earlier.length, willRetry });
  }
  if (earlier.length === 0) return result;
  const leftovers = [...earlier, result].flatMap((attempt) => attempt.leftovers ?? []);
  return {
    ...result,
    flaky: result.status === "passed",
    attempts: earlier.map(attemptOf),
    leftovers: leftovers.length > 0 ? leftovers : undefined,
  };
}

/** Runs every plan to exactly one final result. An error of ours is thrown only once no machine is up. */
export async function schedule(
  plans: Plan[],
  context: RunContext,
  options: ScheduleOptions = {},
): Promise<CellResult[]> {
  const {
    descriptor,
    provider: { images },
  } = context;
  const slots = descriptor.usesExistingHost ? 1 : (options.concurrency ?? descriptor.defaultConcurrency);
  if (!(slots >= 1)) throw new InputError("the concurrency must be 1 or more");
  const results = new Map<Plan, CellResult>();
  const errors: unknown[] = [];
  let [running, failures] = [0, 0];
  const isStopped = () => context.signal.aborted || failures >= (options.maxFailures ?? Infinity);
  const notStarted = (plan: Plan): CellResult => ({
    ...cancelledResult(plan, context.provider.name),
    os: osOf(plan.vm),
    run: context.runId,
    withProvision: context.projectOptions.withProvision,
  });

  await new Promise<void>((resolve) => {
    const sharing = {
      images: images !== undefined && context.cache !== "off",
      waitsForLayers: !images || savesCheaply(images),
    };
    const order = new BuildOrder(plans, sharing, () => queueMicrotask(fill));
    async function take({ plan, claims, end }: Turn): Promise<void> {
      try {
        const { retries, connected } = options;
        const result = await (isStopped()
          ? notStarted(plan)
          : runWithRetries(plan, context, retries, { claims, connected }));
        if (result.status === "failed" && !result.failure?.known) failures++;
        results.set(plan, result);
        options.onResult?.(result);
      } catch (error) {
        errors.push(error);
      }
      end();
      running--;
      fill();
    }
    function fill(): void {
      for (let turn = running < slots && order.next(); turn; turn = running < slots && order.next()) {
        running++;
        void take(turn);
      }
      if (running === 0) resolve();
    }
    fill();
  });
  if (errors.length > 0) throw errors[0];
  return plans.map((plan) => results.get(plan) as CellResult);
}
