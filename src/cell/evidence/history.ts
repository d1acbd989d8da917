import type { LiveCell } from "../context.js";

/** What is known of a machine's harm. It is saved with the machine, so that neither a reboot nor `resume` loses it. */
export interface MachineHistory {
  /** When the machine was started, or first used if it is an existing host. In milliseconds, by our clock. */
  startedAt: number;
  /** When it was ready for its first step. */
  readyAt: number;
  /** Each as "kind: text", masked. */
  harm: string[];
  /** The units and services that had failed by `readyAt`. */
  failedBefore: string[];
  /** What could not be read before a reboot, and so never will be. */
  unread: string[];
}

declare module "../../machines/record.js" {
  interface MachineRecord {
    history?: MachineHistory;
  }
}

export function historyOf({ lease: { record, isResumed }, recorder }: LiveCell): MachineHistory {
  if (record.history) return record.history;
  // The last of each phase, since a machine that does not boot is replaced.
  const phase = (name: string) => (isResumed ? undefined : recorder.record.phases.findLast(({ id }) => id === name));
  const created = Date.parse(record.createdAt);
  const connect = phase("connect");
  record.history = {
    startedAt: created + (phase("start machine")?.startMs ?? 0),
    readyAt: created + (connect?.startMs ?? 0) + (connect?.durationMs ?? 0),
    harm: [],
    failedBefore: [],
    unread: [],
  };
  return record.history;
}

/** How far back a script in the guest must look, given that it may take `delayMs` to start. */
export const secondsBack = (cell: LiveCell, delayMs: number): number =>
  Math.ceil((Date.now() - historyOf(cell).startedAt + delayMs) / 1000);
