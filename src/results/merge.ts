import path from "node:path";
import { describeDifferences } from "../inputs/compare.js";
import type { Cell } from "../model/cell.js";
import { cellName, shardName, shardNames } from "../model/cell.js";
import type { CellResult } from "../model/result.js";
import { cancelledResult } from "../model/result.js";
import { groupBy, unique } from "../support/collections.js";
import { InfrastructureError } from "../support/errors.js";
import { isJournalName } from "../support/output-names.js";
import { listSome } from "../support/words.js";
import type { JournalHeader } from "./journal.js";
import { latestResults } from "./latest.js";
import { isRecent, type MatrixIdentity } from "./run-identity.js";
import type { Source } from "./sources.js";
import { readSources } from "./sources.js";

export interface MergedResults {
  results: CellResult[];
  /** The ids of the runs that they belong to, where those are known. */
  runs: string[];
  /** The matrices that they belong to, where those are known. */
  matrices?: MatrixIdentity[];
  /** As I/N. */
  missingShards: string[];
  /** Files that were left out, since a newer run has taken their place. */
  setAside: { file: string; reason: string }[];
}

type Journaled = Source & { header: JournalHeader };

const begunAt = ({ header }: Journaled) => Date.parse(header.begunAt ?? header.startedAt);

const endOf = (source: Journaled) =>
  source.results.reduce((end, cell) => Math.max(end, Date.parse(cell.startedAt) + cell.durationMs), begunAt(source));

const shardOf = ({ header }: Journaled) => header.shard ?? { index: 1, count: 1 };

/** Files of the first release do not name their matrix, so all of them count as one. */
const isSameMatrix = (a: Journaled, b: Journaled) =>
  a.header.matrix?.cells === b.header.matrix?.cells && (a.header.matrix !== undefined || shardOf(a).count > 1);

function isSameRun(older: Journaled, newer: Journaled): boolean {
  const [a, b] = [older.header.run, newer.header.run];
  if (a && a.id === b?.id) return true;
  if (a?.named || b?.named || !isSameMatrix(older, newer) || shardOf(older).index === shardOf(newer).index)
    return false;
  const began = newer.header.startedAt;
  return (
    isRecent(older.header.startedAt, Date.parse(began)) && (a?.round === b?.round || endOf(older) > Date.parse(began))
  );
}

const hasSameInputs = (a: Journaled, b: Journaled) => a.header.matrix?.inputs === b.header.matrix?.inputs;

const isSameShard = (a: Journaled, b: Journaled) => shardName(shardOf(a)) === shardName(shardOf(b));

/** Whether the two are files that runs left in one log folder. */
const areNeighbours = (a: Journaled, b: Journaled) =>
  [a, b].every(({ file }) => isJournalName(path.basename(file))) &&
  path.resolve(path.dirname(a.file)) === path.resolve(path.dirname(b.file));

/** Why `older` must not stand beside `newer`, if it must not. */
function conflict(older: Journaled, newer: Journaled, all: Journaled[]): string | undefined {
  const [mine, theirs] = [shardOf(older), shardOf(newer)];
  const sameMatrix = isSameMatrix(older, newer);
  const earlierRun = `it is of an earlier run than ${newer.file}`;
  if (sameMatrix && !hasSameInputs(older, newer)) {
    // Results on other inputs are never replaced, but they may not stand in for a shard that the newer run lacks.
    const isFilled = all.some(
      (one) => isSameMatrix(one, newer) && hasSameInputs(one, newer) && isSameShard(one, older),
    );
    if (mine.count === theirs.count && !isFilled) {
      const [before, now] = [older, newer].map(({ header }) => header.matrix?.parts);
      const parts = before && now ? ` (${describeDifferences(before, now).join(", ")})` : "";
      return `it tested other inputs than ${newer.file}${parts}`;
    }
    return areNeighbours(older, newer) ? earlierRun : undefined;
  }
  if (sameMatrix && (mine.count !== theirs.count || mine.index === theirs.index)) return `${newer.file} replaces it`;
  if (isSameRun(older, newer)) return undefined;
  const couldBeItsShard =
    mine.count === theirs.count && mine.count > 1 && !older.header.matrix !== !newer.header.matrix;
  return sameMatrix || areNeighbours(older, newer) || couldBeItsShard ? earlierRun : undefined;
}

function chooseJournals(journals: Journaled[]) {
  const chosen: Journaled[] = [];
  const setAside: { journal: Journaled; reason: string }[] = [];
  const earlierRuns = new Map<string | undefined, string>();
  const ordered = journals.toSorted((a, b) => begunAt(b) - begunAt(a));
  const runOf = ({ header: { run, matrix } }: Journaled) => run && `${run.id} ${matrix?.cells}`;
  // A run that has been replaced in one shard is out of date in all.
  for (const [index, journal] of ordered.entries()) {
    const replaces = (newer: Journaled) =>
      runOf(newer) !== runOf(journal) &&
      isSameMatrix(journal, newer) &&
      hasSameInputs(journal, newer) &&
      isSameShard(journal, newer);
    const replacement = ordered.slice(0, index).find(replaces);
    if (replacement && runOf(journal))
      earlierRuns.set(runOf(journal), `it is of an earlier run than ${replacement.file}`);
  }
  for (const journal of ordered) {
    const reason =
      chosen.map((newer) => conflict(journal, newer, journals)).find(Boolean) ??
      (chosen.length > 0 ? earlierRuns.get(runOf(journal)) : undefined);
    if (reason) setAside.push({ journal, reason });
    else chosen.push(journal);
  }
  return { chosen, setAside };
}

function missingAmong(journals: Journaled[]): string[] {
  const groups = groupBy(journals, (journal) => JSON.stringify([journal.header.matrix, shardOf(journal).count]));
  return [...groups.values()].flatMap((group) => {
    const found = group.map((journal) => shardName(shardOf(journal)));
    return shardNames(shardOf(group[0] as Journaled).count).filter((shard) => !found.includes(shard));
  });
}

/** A cell that was planned and has no result counts as cancelled, from when its file was begun. */
function resultsOf({ header, results }: Source): CellResult[] {
  const present = new Set(results.map(cellName));
  const owed = header?.planned.filter((cell) => !present.has(cellName(cell))) ?? [];
  const cancelled = (cell: Cell) => ({
    ...cancelledResult({ cell, steps: [], checks: [] }, header?.provider ?? "", header?.begunAt ?? header?.startedAt),
    run: header?.run?.id,
    withProvision: header?.withProvision,
  });
  return [...results, ...owed.map(cancelled)];
}

const runsIn = ({ header, results }: Source) =>
  [header?.run?.id, ...results.map(({ run }) => run)].flatMap((id) => id ?? []);

const keyOf = ({ cells, inputs }: MatrixIdentity) => `${cells} ${inputs}`;

/** Whether `part` is of the report's run, and tested the same matrix on the same inputs. */
function belongsWith(report: Source, part: Source): boolean {
  const runs = new Set(runsIn(report));
  const known = report.matrices.map(keyOf);
  const fits = known.length === 0 || part.matrices.every((matrix) => known.includes(keyOf(matrix)));
  return fits && runsIn(part).some((run) => runs.has(run));
}

/** A shard that a report.json lists as missing stays missing, unless that run's own shard is among the files. */
function stillMissing(report: Source, journals: Journaled[], reports: Source[]): string[] {
  const come = [
    ...journals.filter((journal) => belongsWith(report, journal)).map((journal) => shardName(shardOf(journal))),
    ...reports.filter((other) => belongsWith(report, other)).map(({ shard }) => shard),
  ];
  return report.missingShards.filter((shard) => !come.includes(shard));
}

/**
 * Merges saved results. Of a cell's results on the same inputs the latest wins, even if that was cancelled, and no file
 * of an earlier run stands in for a missing shard. With `run`, results that name another run are refused.
 */
export function readResults(places: string[], { run }: { run?: string } = {}): MergedResults {
  const sources = readSources(places);
  const journals = sources.filter((source): source is Journaled => source.header !== undefined);
  const isForeign = ({ header }: Journaled) => run !== undefined && header.run?.named === true && header.run.id !== run;
  const foreign = journals.filter(isForeign);
  if (foreign.length > 0 && foreign.length === sources.length) {
    throw new InfrastructureError(
      `run ${run} has no results in ${listSome(places)}: those are of run ${foreign[0]?.header.run?.id}. Unset PROVISION_RUN_ID to report on them.`,
    );
  }
  const { chosen, setAside } = chooseJournals(journals.filter((journal) => !isForeign(journal)));
  const others = sources.filter(({ header }) => !header);

  const results = latestResults(
    [...others, ...chosen.toReversed()].flatMap(resultsOf),
    setAside.flatMap(({ journal }) => journal.results),
  );
  const incomplete = others.filter(({ missingShards }) => missingShards.length > 0);
  // An incomplete report already holds the shards that it does not list as missing.
  const unreported = chosen.filter((journal) => !incomplete.some((report) => belongsWith(report, journal)));
  const matrices = [...others, ...chosen].flatMap((source) => source.matrices);
  return {
    results,
    runs: unique(
      [...chosen.map(({ header }) => header.run?.id), ...results.map((cell) => cell.run)].flatMap((id) => id ?? []),
    ),
    matrices: [...new Map(matrices.map((matrix) => [keyOf(matrix), matrix])).values()],
    missingShards: unique([
      ...missingAmong(unreported),
      ...others.flatMap((report) => stillMissing(report, chosen, others)),
    ]),
    setAside: [
      ...setAside.map(({ journal, reason }) => ({ file: journal.file, reason })),
      ...foreign.map(({ file, header }) => ({ file, reason: `it is of run ${header.run?.id}, not ${run}` })),
    ],
  };
}
