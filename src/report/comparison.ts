// What a report says of the runs before its own.

import { RECENT_RUNS } from "../findings/cell-record.js";
import { type Analysis, analyse, pastRunOf } from "../findings/findings.js";
import type { CellResult } from "../model/result.js";
import { type History, headingOf, historyName, type PastRun } from "../results/history.js";

export interface Comparison extends Analysis {
  /** When its first cell began. */
  startedAt: string;
  /** Present with a baseline. */
  baseline?: { id: string; startedAt: string; path?: string };
  /** Present with a history that has earlier runs. */
  history?: {
    /** The recent ones, the oldest first. */
    runs: { id: string; startedAt: string }[];
    /** By result id, a letter of `RECORD_LETTERS` for each of `runs`, or "-" where the cell has no result. */
    records: Record<string, string>;
  };
  /** With a missing shard: the names of the cells that the run before had, and that have no result now. */
  missingCells?: string[];
}

export const RECORD_LETTERS = {
  passed: "p",
  flaky: "r",
  "provisioned only": "o",
  failed: "f",
  known: "k",
  infrastructure: "i",
};

function baselineRun(results: CellResult[]): PastRun {
  const heading = headingOf(results);
  return pastRunOf(heading, results, analyse(results, heading.id, []).findings);
}

function recordsOf(cells: CellResult[], runs: PastRun[]): Comparison["history"] {
  const recordOf = (name: string) =>
    runs.map((run) => run.cells.get(name)?.outcome).map((outcome) => (outcome ? RECORD_LETTERS[outcome] : "-"));
  return {
    runs: runs.map(({ id, startedAt }) => ({ id, startedAt })),
    records: Object.fromEntries(cells.map((cell) => [cell.id, recordOf(historyName(cell)).join("")])),
  };
}

interface Context {
  runs: string[];
  missingShards: string[];
  baseline?: CellResult[];
  baselinePath?: string;
  history?: History;
}

/** Findings use the history if it has earlier runs, and otherwise the baseline. */
export function compareWithEarlier(cells: CellResult[], context: Context): Comparison {
  const { runs, missingShards, history } = context;
  const heading = headingOf(cells, runs);
  const recent = history?.before(heading).slice(0, RECENT_RUNS) ?? [];
  const baseline = context.baseline && baselineRun(context.baseline);
  const earlier = recent.length === 0 && baseline ? [baseline] : recent;
  const names = new Set(cells.map(historyName));
  const last = missingShards.length > 0 ? (baseline ?? recent[0]) : undefined;
  return {
    startedAt: heading.startedAt,
    ...analyse(cells, history?.idOf(heading) ?? heading.id, earlier),
    baseline: baseline && { id: baseline.id, startedAt: baseline.startedAt, path: context.baselinePath },
    history: recent.length > 0 ? recordsOf(cells, recent.toReversed()) : undefined,
    missingCells: last && [...last.cells.keys()].filter((name) => !names.has(name)),
  };
}
