import { constants } from "node:os";

export const EXIT = { passed: 0, failed: 1, badInput: 2, infrastructure: 3 } as const;

/** As a shell reports it: the code, or 128 plus the signal's number. */
export const statusOfExit = (code: number | null | undefined, signal?: string | null): number =>
  code ?? 128 + (constants.signals[signal as NodeJS.Signals] ?? 0);
