import * as z from "zod/mini";
import { randomHex } from "../support/files.js";
import { storedTexts } from "../support/stored.js";
import { HOUR } from "../support/time.js";
import type { Journal } from "./journal.js";

/** Well under a day, so that tonight's run never takes last night's for its own. */
export const SAME_NIGHT = 18 * HOUR;

export const runSchema = z.object({
  id: z.string(),
  /** Whether `PROVISION_RUN_ID` gave the id. Otherwise shards on different runners each generate their own. */
  named: z.boolean(),
  /** Counts the runs that the log folder has held, which tells unnamed ones apart however close they are. */
  round: z.number(),
});

export type RunIdentity = z.output<typeof runSchema>;

/** Digests of a whole matrix, of all shards: of its cells' names, and of their inputs. */
export const matrixSchema = z.object({
  cells: z.string(),
  inputs: z.string(),
  /** The digest of each part of the inputs, to say how two shards differ. */
  parts: z.optional(storedTexts),
});

export type MatrixIdentity = z.output<typeof matrixSchema>;

export const isRecent = (time: string, now = Date.now()): boolean => Math.abs(now - Date.parse(time)) <= SAME_NIGHT;

/** For a matrix that starts over. With no name, it joins the run that other shards in its folder have just begun. */
export function newRun(
  name: string | undefined,
  cells: string,
  { own, others }: ReturnType<Journal["headers"]>,
): RunIdentity {
  const rounds = [own, ...others].map((header) => header?.run?.round ?? 0);
  const round = Math.max(...rounds);
  const joined = others.find(
    ({ run, matrix, startedAt }) =>
      run?.round === round &&
      round > (own?.run?.round ?? 0) &&
      !run.named &&
      matrix?.cells === cells &&
      isRecent(startedAt),
  );
  return (!name && joined?.run) || { id: name ?? randomHex(6), named: name !== undefined, round: round + 1 };
}
