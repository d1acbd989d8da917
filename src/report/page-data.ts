// The report with its sentences already written, so that the page's script only lays them out.

import { faultOf } from "../findings/fault.js";
import { cellName, setWords } from "../model/cell.js";
import type { CellResult, Failure } from "../model/result.js";
import { unique } from "../support/collections.js";
import { describeChange } from "./changes.js";
import { tallyChecks } from "./check-tally.js";
import { RECORD_LETTERS } from "./comparison.js";
import { cellTitle, describeCheck, describeExcuse, describeFailure, describeStandIn, labelOf } from "./describe.js";
import { describeFixed, describeStaleEntry, findingTexts } from "./finding-text.js";
import type { LogLinks } from "./log-links.js";
import { headline, leftoversOf, missingLines, originOf, type Report, setAsideLines } from "./model.js";
import { usageSentences, usageTables } from "./usage-tables.js";

export interface PageFiles {
  /** The path of report.json, for a page that is served and so cannot tell where it is. */
  from: string;
  /** By the id of a result or of an earlier try. */
  logs: Map<string, LogLinks>;
}

const failureData = (failure: Failure, cell: CellResult) => ({
  line: faultOf({ ...cell, failure })?.line,
  text: describeFailure(failure),
  tail: failure.tail,
  diagnosis: failure.diagnosis,
  known: failure.known && describeExcuse(failure.known),
});

function cellData(cell: CellResult, comesAndGoes: boolean, { logs }: PageFiles) {
  const { id, scenario, library, weblog, env, vm, provider, durationMs, failure } = cell;
  const outcome = labelOf(cell);
  return {
    ...{ id, scenario, library, weblog, env, vm, provider, durationMs, outcome },
    set: setWords(cell),
    title: cellTitle(cell),
    outcomes: unique([outcome, ...(cell.flaky || comesAndGoes ? ["flaky"] : [])]),
    comesAndGoes: comesAndGoes || undefined,
    isLeft: cell.leftovers && true,
    components: Object.entries(cell.components).map(([name, version]) => `${name} ${version}`),
    failure: failure && failureData(failure, cell),
    attempts: (cell.attempts ?? []).flatMap((one) =>
      one.failure ? [{ id: one.id, failure: failureData(one.failure, cell), logs: logs.get(one.id) }] : [],
    ),
    checks: cell.checks.map((check) => ({ text: describeCheck(check), status: check.status, details: check.details })),
    warnings: [
      ...(cell.withProvision ? [describeStandIn(cell.withProvision)] : []),
      ...cell.warnings,
      ...(cell.leftovers ?? []).map((leftover) => `not removed: ${leftover}`),
    ],
    tasks: [...cell.phases, ...cell.steps, ...cell.checks].map((task) => [
      task.id,
      task.status,
      task.startMs,
      task.durationMs,
    ]),
    logTail: cell.logTail === failure?.tail ? undefined : cell.logTail,
    logs: logs.get(id),
  };
}

export function pageData(report: Report, files: PageFiles) {
  const { history, usage, summary } = report;
  const changes = new Map(report.changes?.map((change) => [cellName(change.cell), describeChange(change)]));
  const findingOf = new Map(report.findings.flatMap(({ id, cells }) => cells.map((cell) => [cell, id] as const)));
  const flaky = new Set(report.flakyCells);
  const unfinished = `${summary.cancelled} of ${summary.total} cells were cancelled or left no result`;
  return {
    headline: headline(report),
    origin: originOf(report),
    from: files.from,
    gaps: [...missingLines(report), ...(summary.cancelled > 0 ? [unfinished] : [])],
    leftovers: leftoversOf(report.cells),
    setAside: setAsideLines(report),
    staleEntries: report.staleKnownFailures.map(describeStaleEntry),
    findings: findingTexts(report).map(({ cells, ...text }) => ({ ...text, first: cells[0]?.id, size: cells.length })),
    fixed: report.fixed.map((one) => ({ text: describeFixed(one, report), line: one.line, cells: one.cells })),
    history: history && {
      runs: history.runs.map(({ id }) => id),
      outcomes: Object.fromEntries(
        Object.entries(RECORD_LETTERS).map(([outcome, letter]) => [letter, outcome.replace("known", "known failure")]),
      ),
    },
    checks: tallyChecks(report.cells),
    usage: usage.machines > 0 && { sentences: usageSentences(usage), tables: usageTables(usage) },
    hasBaseline: report.changes !== undefined,
    gone: report.changes?.filter(({ after }) => after === null).map(({ cell }) => cellTitle(cell)) ?? [],
    missing: report.missingCells ?? [],
    cells: report.cells.map((cell) => ({
      ...cellData(cell, flaky.has(cell.id), files),
      finding: findingOf.get(cell.id),
      change: changes.get(cellName(cell)),
      record: history?.records[cell.id],
    })),
  };
}
