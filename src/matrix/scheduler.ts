import pLimit from "p-limit";
import type { Plan } from "../plan/types.js";
import type { RunContext } from "../run/context.js";
import { blankResult, type CellResult } from "../run/result.js";
import { type CellOptions, runCell } from "../run/run-cell.js";
import { imageGroups } from "./shard.js";

export interface ScheduleOptions extends Pick<CellOptions, "connected"> {
  concurrency?: number;
  /** How many new machines a cell may have after an infrastructure fault. */
  retries?: number;
  /** Called once for each cell, with its final result. */
  onResult?(result: CellResult): void;
}

const isRetryable = (result: CellResult) => result.status === "infrastructure" && result.failure?.kind !== "setup";

async function runWithRetries(
  plan: Plan,
  context: RunContext,
  retries: number,
  options: CellOptions,
): Promise<CellResult> {
  if (context.signal.aborted) return { ...blankResult(plan, context.provider.name), status: "cancelled" };
  const earlier: CellResult[] = [];
  const willRetry = (result: CellResult) => isRetryable(result) && earlier.length < retries && !context.signal.aborted;
  let { fresh } = options;
  const onImageSettled = () => {
    fresh = true;
    options.onImageSettled?.();
  };
  let result = await runCell(plan, context, { ...options, willRetry, onImageSettled });
  while (willRetry(result)) {
    earlier.push(result);
    result = await runCell(plan, context, { fresh, willRetry, onImageSettled });
  }
  if (earlier.length === 0) return result;
  const leftovers = [...earlier, result].flatMap((attempt) => attempt.leftovers ?? []);
  return {
    ...result,
    flaky: result.status === "passed",
    attempts: earlier.map(({ id, logDir, failure }) => ({ id, logDir, failure })),
    leftovers: leftovers.length > 0 ? leftovers : undefined,
  };
}

/**
 * Runs every plan to exactly one final result. Of the cells that share an image one goes first and builds
 * it, and the others join the queue only when it exists, so that none holds a slot while it waits.
 */
export async function schedule(
  plans: Plan[],
  context: RunContext,
  options: ScheduleOptions = {},
): Promise<CellResult[]> {
  const { provider } = context;
  const limit = pLimit(provider.name === "ssh" ? 1 : (options.concurrency ?? (provider.name === "aws" ? 16 : 4)));
  const results = new Map<Plan, CellResult>();
  const errors: unknown[] = [];
  // A listener's error is thrown at the end: leaving now would abandon the machines that are up.
  const submit = (plan: Plan, hooks: CellOptions) =>
    limit(async () => {
      const result = await runWithRetries(plan, context, options.retries ?? 0, {
        ...hooks,
        connected: options.connected,
      });
      results.set(plan, result);
      options.onResult?.(result);
    }).catch((error: unknown) => void errors.push(error));

  async function runGroup(group: Plan[]): Promise<void> {
    const running: Promise<void>[] = [];
    let fresh = false;
    for (const plan of group) {
      if (fresh) running.push(submit(plan, { fresh }));
      else {
        // If the builder ends with no image, the next cell takes its place.
        fresh = await new Promise<boolean>((resolve) => {
          running.push(submit(plan, { onImageSettled: () => resolve(true) }).then(() => resolve(false)));
        });
      }
    }
    await Promise.all(running);
  }

  const sharesImages = provider.images !== undefined && context.cache !== "off";
  await Promise.all((sharesImages ? imageGroups(plans) : plans.map((plan) => [plan])).map(runGroup));
  if (errors.length > 0) throw errors[0];
  return plans.map((plan) => results.get(plan) as CellResult);
}
