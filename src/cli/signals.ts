import { setImmediate as nextTurn } from "node:timers/promises";
import { statusOfExit } from "../support/exit-status.js";
import { SECOND } from "../support/time.js";
import { printError } from "./output.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export interface SignalHooks {
  onFirst?(): void;
  /** A second signal ends the process at once, after this has said what remains. */
  onSecond?(): void;
}

const controller = new AbortController();
const hooked: SignalHooks[] = [];
let first: { status: number; at: number } | undefined;

function cancel(status: number): void {
  first ??= { status, at: performance.now() };
  controller.abort(new Error("cancelled"));
}

function onSignal(name: NodeJS.Signals): void {
  if (!first) {
    cancel(statusOfExit(null, name));
    for (const hooks of hooked) hooks.onFirst?.();
    // npm passes on the signal that the terminal has sent us already.
  } else if (performance.now() - first.at > SECOND / 2) {
    for (const hooks of hooked) hooks.onSecond?.();
    process.exit(first.status);
  }
}

/** Turns signals into one cancellation. After one, the status is 128 plus its number, whatever `work` returns. */
export async function withSignals(
  work: (signal: AbortSignal) => Promise<number>,
  hooks: SignalHooks = {},
): Promise<number> {
  if (hooked.push(hooks) === 1) {
    for (const name of SIGNALS) process.on(name, onSignal);
    // Even a bug of ours ends in teardown.
    process.on("uncaughtException", (error) => cancel(printError(error)));
  }
  const [outcome] = await Promise.allSettled([work(controller.signal)]);
  // A signal that came during synchronous work is delivered on a later turn of the event loop.
  await nextTurn();
  await nextTurn();
  if (first) return first.status;
  if (outcome.status === "rejected") throw outcome.reason;
  return outcome.value;
}
