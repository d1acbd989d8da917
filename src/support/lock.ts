import fs from "node:fs";
import path from "node:path";
import { codeOf } from "./errors.js";
import { retry, SECOND } from "./time.js";

export type Unlock = () => Promise<void>;

export const isLocked = (error: unknown): boolean => codeOf(error) === "ELOCKED";

/** A lock between processes. One whose holder was killed goes stale within seconds. */
export async function acquireLock(
  file: string,
  options: { signal?: AbortSignal; timeoutMs?: number; onWait?: () => void } = {},
): Promise<Unlock> {
  const { default: lockfile } = await import("proper-lockfile");
  fs.mkdirSync(path.dirname(file), { recursive: true });
  const release = await retry(
    (attempt) => {
      if (attempt === 1) options.onWait?.();
      // A lock is lost only if this process stalls for longer than `stale`, which is no reason to stop a run.
      return lockfile.lock(file, { realpath: false, stale: 10 * SECOND, onCompromised: () => {} });
    },
    { timeoutMs: options.timeoutMs ?? Infinity, signal: options.signal, longestDelayMs: 500, retryable: isLocked },
  );
  return () => release().catch(() => {});
}
