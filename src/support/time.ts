import { setTimeout as delay } from "node:timers/promises";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
const UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY };
// Node fires a longer timer at once.
const LONGEST_TIMER = 2 ** 31 - 1;

/** `90s`, `1h30m`, `14d`; a bare number is seconds. */
export function parseDuration(text: string): number | undefined {
  const compact = text.replace(/\s+/g, "").replace(/^[\d.]+$/, "$&s");
  if (!/^(\d+(\.\d+)?(ms|s|m|h|d))+$/.test(compact)) return undefined;
  let total = 0;
  for (const [, amount, unit = "s"] of compact.matchAll(/([\d.]+)(ms|s|m|h|d)/g)) {
    total += Number(amount) * (UNITS[unit] ?? 0);
  }
  return total >= 1 && total <= 3650 * DAY ? Math.round(total) : undefined;
}

export function formatDuration(ms: number): string {
  if (ms < SECOND) return `${Math.round(ms)}ms`;
  if (ms < MINUTE) return `${Number((ms / SECOND).toFixed(1))}s`;
  if (ms < HOUR) return `${Math.floor(ms / MINUTE)}m${Math.floor((ms % MINUTE) / SECOND)}s`;
  return `${Math.floor(ms / HOUR)}h${Math.floor((ms % HOUR) / MINUTE)}m`;
}

export const fromNow = (ms: number): string => new Date(Date.now() + ms).toISOString();

export const isPast = (time: string): boolean => Date.parse(time) <= Date.now();

export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await delay(ms, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

export class TimeoutError extends Error {
  override name = "TimeoutError";
}

/** Stops waiting when the signal fires. The work itself is not stopped. */
export function unlessAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort, { once: true });
    work.then(resolve, reject).finally(() => signal?.removeEventListener("abort", abort));
  });
}

/** As `unlessAborted`, for work that opens something: what comes too late is given to `release`. */
export function openUnlessAborted<T>(
  opening: Promise<T>,
  signal: AbortSignal | undefined,
  release: (late: T) => void,
): Promise<T> {
  return unlessAborted(opening, signal).catch((error: unknown) => {
    opening.then(release).catch(() => {});
    throw error;
  });
}

/** Runs `work` with a signal that fires at the deadline (as a `TimeoutError`) or with `parent`. */
export async function withDeadline<T>(
  ms: number,
  parent: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  parent?.throwIfAborted();
  const controller = new AbortController();
  const follow = () => controller.abort(parent?.reason);
  const expire = () => controller.abort(new TimeoutError(`timed out after ${formatDuration(ms)}`));
  const timer = setTimeout(expire, Math.min(ms, LONGEST_TIMER));
  parent?.addEventListener("abort", follow, { once: true });
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    parent?.removeEventListener("abort", follow);
  }
}

export interface RetryOptions {
  timeoutMs: number;
  signal?: AbortSignal;
  firstDelayMs?: number;
  longestDelayMs?: number;
  /** Errors for which this is false end the attempts at once. */
  retryable?: (error: unknown) => boolean;
}

/** Repeats `attempt` with growing, jittered pauses, and throws its last error when time runs out. */
export async function retry<T>(attempt: (number: number) => Promise<T>, options: RetryOptions): Promise<T> {
  const { signal, firstDelayMs = 50, longestDelayMs = 2 * SECOND, retryable = () => true } = options;
  const end = performance.now() + options.timeoutMs;
  for (let number = 0; ; number++) {
    signal?.throwIfAborted();
    try {
      return await attempt(number);
    } catch (error) {
      signal?.throwIfAborted();
      const left = end - performance.now();
      if (!retryable(error) || left <= 0) throw error;
      const pause = Math.min(firstDelayMs * 1.6 ** number, longestDelayMs) * (0.75 + Math.random() / 2);
      await sleep(Math.min(pause, left), signal);
    }
  }
}

/** Waits for `work`, but no longer than `ms`. True if it succeeded in time. */
export function waitAtMost(ms: number, work: Promise<unknown>): Promise<boolean> {
  return withDeadline(ms, undefined, (signal) => unlessAborted(work, signal)).then(
    () => true,
    () => false,
  );
}
