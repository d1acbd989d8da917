import { statusOfExit } from "../support/exit-status.js";
import { SECOND } from "../support/time.js";
import { printError } from "./output.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export interface SignalHooks {
  onFirst?(): void;
  /** A second signal ends the process at once, after this has said what remains. */
  onSecond?(): void;
}

/** Turns signals into one cancellation. After one, the status is 128 plus its number, whatever `work` returns. */
export async function withSignals(
  work: (signal: AbortSignal) => Promise<number>,
  hooks: SignalHooks = {},
): Promise<number> {
  const controller = new AbortController();
  let first: { status: number; at: number } | undefined;
  const cancel = (status: number) => {
    first ??= { status, at: performance.now() };
    controller.abort(new Error("cancelled"));
  };
  for (const name of SIGNALS) {
    process.on(name, () => {
      if (!first) {
        cancel(statusOfExit(null, name));
        hooks.onFirst?.();
        // npm passes on the signal that the terminal has sent us already.
      } else if (performance.now() - first.at > SECOND / 2) {
        hooks.onSecond?.();
        process.exit(first.status);
      }
    });
  }
  // Even a bug of ours ends in teardown.
  process.on("uncaughtException", (error) => cancel(printError(error)));
  const status = await work(controller.signal).catch((error: unknown) => {
    if (!first) throw error;
    return first.status;
  });
  return first?.status ?? status;
}
