// Replaces this process's clocks and timers. Import it before the code under test.

import { syncBuiltinESMExports } from "node:module";
import timersPromises, { setImmediate as tick } from "node:timers/promises";

const RealDate = Date;
const epoch = Date.now();
/** Sorted with the earliest last. */
const timers = [];
let [now, activity] = [0, 0];

performance.now = () => now;
globalThis.Date = class extends RealDate {
  static now = () => epoch + Math.floor(now);
  constructor(...args) {
    super(...(args.length > 0 ? args : [Date.now()]));
  }
};

globalThis.setTimeout = (wake, ms = 0) => {
  const timer = { at: now + ms, wake, ref: () => timer, unref: () => timer };
  timers.splice(timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer);
  activity++;
  return timer;
};
globalThis.clearTimeout = (timer) => {
  if (timer) timer.wake = undefined;
};

export const wait = (ms) => new Promise((wake) => setTimeout(wake, ms));
timersPromises.setTimeout = wait;
syncBuiltinESMExports();

/** Keeps the clock still for a moment, for work that sets no timer. */
export const stillBusy = () => void activity++;

/** Moves the clock on whenever nothing else happens, until `work` is done. */
export async function runClock(work) {
  let isDone = false;
  const result = work.finally(() => (isDone = true));
  result.catch(() => {});
  for (let quiet = 0; !isDone; ) {
    const before = activity;
    await tick();
    const readsFiles = process.getActiveResourcesInfo().some((name) => name.startsWith("FSReq"));
    quiet = activity === before && !readsFiles ? quiet + 1 : 0;
    if (quiet < 5 || timers.length === 0) continue;
    while (timers.length > 1 && !timers.at(-1).wake) timers.pop();
    // Timers that are due within a tenth of a second fire together, which saves most of the real time.
    now = timers.at(-1).at + 100;
    while (timers.at(-1)?.at <= now) timers.pop().wake?.();
    quiet = 0;
  }
  return result;
}
