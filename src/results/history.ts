// Earlier runs of a matrix. They explain failures, and never change a verdict.

import fs from "node:fs";
import path from "node:path";
import { type Cell, cellName } from "../model/cell.js";
import type { CellResult } from "../model/result.js";
import { getOrCreate, unique } from "../support/collections.js";
import { InputError, messageOf } from "../support/errors.js";
import { digestOf, ensureWritableDir, readIfPresent, statOf, writeAtomically } from "../support/files.js";
import { acquireLock } from "../support/lock.js";
import { MINUTE } from "../support/time.js";
import { formatHistory, type PastCell, packCells, parseHistory, type StoredRun, unpackCells } from "./history-file.js";

export const MOST_RUNS = 90;

export type RunHeading = Omit<StoredRun, "cells">;

export interface PastRun extends RunHeading {
  /** By `historyName`. */
  readonly cells: Map<string, PastCell>;
}

type Named = Cell & Pick<CellResult, "withProvision">;

/** A trial with another provision has a record of its own. */
export const historyName = (cell: Named): string =>
  cell.withProvision ? `${cellName(cell)} with ${cell.withProvision}` : cellName(cell);

export const hasPassed = ({ outcome }: PastCell): boolean =>
  outcome === "passed" || outcome === "flaky" || outcome === "provisioned only";

/** `runs` are the ids that the results' files name. Shards with no `PROVISION_RUN_ID` each have their own. */
export function headingOf(results: CellResult[], runs: string[] = []): RunHeading {
  const ids = unique([...runs, ...results.flatMap(({ run }) => run ?? [])]);
  const began = results.reduce((first, { startedAt }) => Math.min(first, Date.parse(startedAt)), Infinity);
  const startedAt = new Date(results.length > 0 ? began : Date.now()).toISOString();
  if (ids[0] !== undefined) return { id: ids[0], startedAt, keys: ids };
  // The first release named no runs.
  const keys = results.filter(({ status }) => status !== "cancelled").map(({ id }) => id);
  return { id: `unnamed-${digestOf(keys.toSorted()).slice(0, 6)}`, startedAt, keys };
}

/** Enough to recognise an unnamed run again, and to keep a run id for each of its shards. */
const MOST_KEYS = 256;

export class History {
  readonly #unpacked = new Map<StoredRun, Map<string, PastCell>>();

  /** `runs` are in order, the oldest first. */
  constructor(
    readonly runs: StoredRun[] = [],
    readonly file = "the history",
  ) {}

  /** Where a run is in the list, or where it belongs. */
  #placeOf({ keys, startedAt }: RunHeading): { index: number; stored?: StoredRun } {
    const known = new Set(keys);
    const index = this.runs.findLastIndex((run) => run.keys.some((key) => known.has(key)));
    if (index >= 0) return { index, stored: this.runs[index] };
    return { index: this.runs.findLastIndex((run) => Date.parse(run.startedAt) <= Date.parse(startedAt)) + 1 };
  }

  #cellsOf(run: StoredRun): Map<string, PastCell> {
    return getOrCreate(this.#unpacked, run, () => unpackCells(run, this.file));
  }

  /** The id under which a run is stored, which stays the same when more of its shards arrive. */
  idOf(run: RunHeading): string {
    return this.#placeOf(run).stored?.id ?? run.id;
  }

  /** The runs before this one, or all of them. The newest is first, and each is unpacked when its cells are read. */
  before(heading?: RunHeading): PastRun[] {
    const cellsOf = (run: StoredRun) => this.#cellsOf(run);
    const runs = this.runs.slice(0, heading && this.#placeOf(heading).index);
    return runs.toReversed().map((run) => ({
      ...run,
      get cells() {
        return cellsOf(run);
      },
    }));
  }

  /** Adds a run. If it is there already, its cells are updated and those of its other shards are kept. */
  with(run: PastRun): History {
    const { index, stored } = this.#placeOf(run);
    const updated = {
      id: stored?.id ?? run.id,
      startedAt: stored?.startedAt ?? run.startedAt,
      keys: unique([...(stored?.keys ?? []), ...run.keys]).slice(0, MOST_KEYS),
      cells: packCells(new Map([...run.cells, ...(stored ? this.#cellsOf(stored) : []), ...run.cells])),
    };
    return new History(this.runs.toSpliced(index, stored ? 1 : 0, updated).slice(-MOST_RUNS), this.file);
  }
}

/** A file that does not exist yet is an empty history. One that is damaged is an `InputError`. */
export function readHistory(file: string): History {
  try {
    const content = readIfPresent(file);
    return new History(content === undefined ? [] : parseHistory(content, file), file);
  } catch (error) {
    const message = error instanceof InputError ? messageOf(error) : `cannot read ${file}: ${messageOf(error)}`;
    throw new InputError(message, "It was left as it is. Restore it, or remove it to start a new history.");
  }
}

/** Reads the file again under a lock, since another shard may have added to it meanwhile. */
export async function addToHistory(file: string, run: PastRun): Promise<void> {
  if (run.cells.size === 0) return;
  // Replacing a symbolic link would leave the file behind it out of date.
  const target = statOf(file) ? fs.realpathSync(file) : path.resolve(file);
  ensureWritableDir(path.dirname(target), "--history");
  const unlock = await acquireLock(target, { timeoutMs: MINUTE });
  try {
    writeAtomically(target, formatHistory(readHistory(file).with(run).runs));
  } finally {
    await unlock();
  }
}

export interface LastPass {
  run: string;
  startedAt: string;
  components: Record<string, string>;
}

/** The last run in which a cell passed. For a saved result, only the runs before its own count. */
export function lastPassOf(history: History, cell: Named | CellResult): LastPass | undefined {
  for (const run of history.before("startedAt" in cell ? headingOf([cell]) : undefined)) {
    const past = run.cells.get(historyName(cell));
    if (past && hasPassed(past)) return { run: run.id, startedAt: run.startedAt, components: past.components };
  }
  return undefined;
}
