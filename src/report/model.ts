import { pastRunOf } from "../findings/findings.js";
import { cellName, type Shard, shardName } from "../model/cell.js";
import type { CellResult } from "../model/result.js";
import type { KnownFailure } from "../recipe/known-failures.js";
import { type History, headingOf, type PastRun } from "../results/history.js";
import { type StaleEntry, staleEntries, withExcuse } from "../results/known-failures.js";
import type { MergedResults } from "../results/merge.js";
import { groupBy, unique } from "../support/collections.js";
import { compareText } from "../support/errors.js";
import { plainText } from "../support/plain-text.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import { count, listSome } from "../support/words.js";
import { type Change, changesBetween } from "./changes.js";
import { type Comparison, compareWithEarlier } from "./comparison.js";
import {
  causeOf,
  cellTitle,
  describeFailure,
  describeStandIn,
  failureOf,
  LABELS,
  type Label,
  labelOf,
  OUTCOMES,
  type Outcome,
  outcomeOf,
} from "./describe.js";
import { type Usage, usageOf } from "./usage.js";

/** The contents of report.json, from which every other report is made. */
export interface Report extends Omit<MergedResults, "results">, Comparison {
  formatVersion: number;
  generatedAt: string;
  /** As I/N, in the report that one shard writes of itself. */
  shard?: string;
  /** A flaky cell counts as flaky and not as passed. `provisionedOnly` is the part of those two that tested nothing. */
  summary: Record<Outcome | "total" | "provisionedOnly" | "notRemoved", number> & {
    /** The part of `failed` that is excused. Absent if there is none. */
    known?: number;
  };
  staleKnownFailures: StaleEntry[];
  /** Largest first. `cells` holds ids. */
  causes: { cause: string; cells: string[] }[];
  /** Present with a baseline. */
  changes?: Change[];
  usage: Usage;
  cells: CellResult[];
}

export interface ReportExtras extends Partial<Omit<MergedResults, "results">> {
  baseline?: CellResult[];
  /** Where the baseline was read from, to name it by. */
  baselinePath?: string;
  history?: History;
  /** Without it, the excuses that were saved with the results count until their dates. */
  knownFailures?: KnownFailure[];
  shard?: Shard;
}

/** Results read from files have not been through this process's filters. */
function cleaned<T>(value: T): T {
  if (typeof value === "string") return plainText(value) as T;
  if (Array.isArray(value)) return value.map(cleaned) as T;
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [plainText(key), cleaned(item)])) as T;
}

export const leftoversOf = (cells: CellResult[]): string[] => cells.flatMap((cell) => cell.leftovers ?? []);

export const countOf = (cells: CellResult[], label: Label): number =>
  cells.filter((cell) => labelOf(cell) === label).length;

export function buildReport(results: CellResult[], extras: ReportExtras = {}): Report {
  const { history, knownFailures, baselinePath } = extras;
  const named = results.map((result) => ({
    name: cellName(result),
    result: cleaned(withExcuse(result, knownFailures)),
  }));
  const cells = named.sort((a, b) => compareText(a.name, b.name)).map(({ result }) => result);
  const baseline = cleaned(extras.baseline);
  const runs = unique([...cleaned(extras.runs ?? []), ...cells.flatMap(({ run }) => run ?? [])]);
  const missingShards = cleaned(extras.missingShards ?? []);
  // A cell that is absent beside a missing shard has not left the matrix. It is in `missingCells`.
  const changes =
    baseline && changesBetween(baseline, cells).filter(({ after }) => after || missingShards.length === 0);
  const byOutcome = groupBy(cells, outcomeOf);
  const counts = Object.fromEntries(OUTCOMES.map((outcome) => [outcome, byOutcome.get(outcome)?.length ?? 0]));
  const causes = [...groupBy(cells, causeOf)].flatMap(([cause, group]) =>
    cause ? [{ cause, cells: group.map(({ id }) => id) }] : [],
  );
  return {
    formatVersion: FORMAT_VERSIONS.result,
    generatedAt: new Date().toISOString(),
    runs,
    matrices: extras.matrices,
    shard: extras.shard && shardName(extras.shard),
    summary: {
      total: cells.length,
      ...(counts as Record<Outcome, number>),
      provisionedOnly: countOf(cells, "provisioned only"),
      notRemoved: leftoversOf(cells).length,
      known: countOf(cells, "known failure") || undefined,
    },
    ...cleaned(compareWithEarlier(cells, { runs, missingShards, baseline, baselinePath, history })),
    staleKnownFailures: cleaned(staleEntries(cells, knownFailures ?? [])),
    missingShards,
    setAside: cleaned(extras.setAside ?? []),
    causes: causes.sort((a, b) => b.cells.length - a.cells.length),
    changes,
    usage: usageOf(cells, baseline),
    cells,
  };
}

/** The run as `addToHistory` takes it. */
export const historyRunOf = ({ cells, runs, findings }: Report): PastRun =>
  pastRunOf(headingOf(cells, runs), cells, findings);

/** Why the run is incomplete, if it is. */
export function gapsOf({ missingShards, summary }: Report): string[] {
  return [
    ...(missingShards.length > 0 ? [`${count(missingShards.length, "shard")} missing`] : []),
    ...(summary.cancelled > 0 ? [`${count(summary.cancelled, "cell")} not finished`] : []),
    ...(summary.notRemoved > 0 ? [`${summary.notRemoved} not removed`] : []),
  ];
}

/** The one line that may be all that someone reads, so it says whatever keeps the run from being a pass. */
export function headline(report: Report): string {
  const { cells } = report;
  const parts = LABELS.flatMap((label) => {
    const n = countOf(cells, label);
    return n === 0 ? [] : label === "known failure" ? count(n, label) : `${n} ${label}`;
  });
  const gaps = gapsOf(report);
  const counted = `${count(cells.length, "cell")}${parts.length > 0 ? `: ${parts.join(", ")}` : ""}`;
  return gaps.length > 0 ? `INCOMPLETE, ${gaps.join(" and ")}. ${counted}` : counted;
}

export const describeTime = (time: string): string =>
  `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;

/** Such as "run gitlab-812, shard 2/8", with its date and what it is compared with. Results of the first release name no run. */
export function originOf({ runs, shard, cells, startedAt, baseline, history }: Report): string {
  const named = runs.length > 0 ? `${runs.length > 1 ? "runs" : "run"} ${listSome(runs)}` : "an unnamed run";
  const standIns = unique(cells.flatMap(({ withProvision }) => withProvision ?? []));
  const last = history?.runs.at(-1);
  return [
    named,
    ...(shard ? [`shard ${shard}`] : []),
    ...standIns.map(describeStandIn),
    `started ${describeTime(startedAt)}`,
    ...(baseline
      ? [`baseline ${baseline.id} of ${describeTime(baseline.startedAt)}${baseline.path ? ` (${baseline.path})` : ""}`]
      : []),
    ...(last ? [`history up to ${last.id}`] : []),
  ].join(", ");
}

export const setAsideLines = ({ setAside }: Report): string[] =>
  setAside.map(({ file, reason }) => `${file}: ${reason}`);

export const missingLines = ({ missingShards, missingCells = [] }: Report): string[] => [
  ...(missingShards.length > 0 ? [`no results from shard ${missingShards.join(", ")}`] : []),
  ...(missingCells.length > 0 ? [`${count(missingCells.length, "cell")} of the run before: missing`] : []),
];

/** The cells that passed, but only on a second machine or not in every run. No finding has them. */
export function flakyLines({ cells, flakyCells }: Report): string[] {
  const comeAndGo = new Set(flakyCells);
  return cells.flatMap((cell) => {
    const first = cell.flaky && failureOf(cell);
    if (first) return `${cellTitle(cell)}: first try: ${describeFailure(first)}`;
    return cell.status === "passed" && comeAndGo.has(cell.id) ? `${cellTitle(cell)}: comes and goes` : [];
  });
}
