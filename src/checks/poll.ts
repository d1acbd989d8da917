import type { Check } from "../model/check.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { formatDuration, SECOND, sleep, withDeadline } from "../support/time.js";
import { kindOf } from "./index.js";
import type { CheckTarget } from "./kind.js";
import { Disproved, isFault, isInconclusive } from "./outcomes.js";

/** A tenth of the time so far, so that a check ends soon after it holds and a long wait is still quiet. */
const pauseAfter = (ms: number) => Math.min(Math.max(ms / 10, 50), SECOND);

/** What did not hold. */
export interface Miss {
  message: string;
  /** More time might have made it hold. */
  isLate: boolean;
}

/** Resolves to undefined when the check passed. Rejects when there is no verdict. */
export async function pollCheck(
  { probe, deadlineMs }: Check,
  target: CheckTarget,
  outer: AbortSignal,
): Promise<Miss | undefined> {
  const kind = kindOf(probe);
  const attempt = kind.attemptFor(probe, target);
  const began = performance.now();
  let last: unknown = new Error(kind.isAction ? "the command did not end" : "no answer");
  try {
    return await withDeadline(deadlineMs + (kind.overtimeMs?.(probe) ?? 0), outer, async (signal) => {
      for (;;) {
        try {
          return void (await attempt(signal));
        } catch (error) {
          signal.throwIfAborted();
          if (isFault(error)) throw error;
          if (kind.isAction || error instanceof Disproved) return { message: messageOf(error), isLate: false };
          last = error;
        }
        await sleep(pauseAfter(performance.now() - began), signal);
      }
    });
  } catch (error) {
    if (outer.aborted || isFault(error)) throw error;
    const message = `not within ${formatDuration(deadlineMs)}: ${messageOf(last)}`;
    if (isInconclusive(last)) throw new InfrastructureError(message);
    return { message, isLate: !kind.isAction };
  }
}
