import type { Check } from "../model/check.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { formatDuration, SECOND, sleep, withDeadline } from "../support/time.js";
import { kindOf } from "./index.js";
import type { CheckTarget } from "./kind.js";
import { causesOf, Disproved, isFault, isInconclusive } from "./outcomes.js";

/** A tenth of the time so far, so that a check ends soon after it can pass, and a long wait makes few attempts. */
const pauseAfter = (ms: number) => Math.min(Math.max(ms / 10, 50), SECOND);

export interface CheckFailure {
  message: string;
  /** It reached its deadline, so more time might have let it pass. */
  timedOut: boolean;
  /** The errors of the last attempt. */
  causes: unknown[];
}

/** Asked after each failed attempt. Resolves to a reason to stop before the deadline, if there is one. */
export type StopEarly = (causes: unknown[], msLeft: number, signal: AbortSignal) => Promise<string | undefined>;

/** Resolves to undefined when the check passed. Rejects when there is no verdict. */
export async function pollCheck(
  { probe, deadlineMs }: Check,
  target: CheckTarget,
  outer: AbortSignal,
  stopEarly?: StopEarly,
): Promise<CheckFailure | undefined> {
  const kind = kindOf(probe);
  const attempt = kind.attemptFor(probe, target);
  const limitMs = deadlineMs + (kind.overtimeMs?.(probe) ?? 0);
  const began = performance.now();
  const elapsed = () => performance.now() - began;
  let last: unknown = new Error(kind.isAction ? "it did not end" : "no answer");
  const failure = (prefix: string, timedOut = false) => ({
    message: prefix + messageOf(last),
    timedOut,
    causes: causesOf(last),
  });

  async function poll(signal: AbortSignal): Promise<CheckFailure | undefined> {
    for (;;) {
      const startedAt = elapsed();
      try {
        return void (await attempt(signal));
      } catch (error) {
        // An attempt that the deadline interrupts says less than the one before it, unless it had been hanging.
        const wasHanging = elapsed() - startedAt > limitMs / 2 && !causesOf(error).includes(signal.reason);
        if (!signal.aborted || wasHanging) last = error;
        signal.throwIfAborted();
        if (isFault(error)) throw error;
        if (kind.isAction || error instanceof Disproved) return failure("");
      }
      const reason = isInconclusive(last) ? undefined : await stopEarly?.(causesOf(last), limitMs - elapsed(), signal);
      if (reason) return failure(`${reason}: `);
      await sleep(pauseAfter(elapsed()), signal);
    }
  }

  return withDeadline(limitMs, outer, poll).catch((error: unknown) => {
    if (outer.aborted || isFault(error)) throw error;
    const timeout = failure(`not within ${formatDuration(deadlineMs)}: `, !kind.isAction);
    if (isInconclusive(last)) throw new InfrastructureError(timeout.message);
    return timeout;
  });
}
