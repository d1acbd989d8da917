// Groups a run's failures into findings, and compares them with earlier runs. docs/findings.md has the rules.

import { cellName } from "../model/cell.js";
import type { FailureDiagnosis } from "../model/diagnosis.js";
import type { CellResult, Failure } from "../model/result.js";
import { hasPassed, historyName, type PastRun, type RunHeading } from "../results/history.js";
import type { PastFinding } from "../results/history-file.js";
import type { Facts } from "../results/known-failures.js";
import { groupBy, unique } from "../support/collections.js";
import { digestOf } from "../support/files.js";
import { CellRecord, pastCellOf } from "./cell-record.js";
import { type Fault, faultOf } from "./fault.js";
import { countFacts, fits, type SharedFacts, sharedFacts, splitByFacts } from "./shared-facts.js";
import { commonest, type Suspect, suspectsOf } from "./suspects.js";

/** From the most urgent. Without a history or a baseline, only `known` can be told. */
const STATES = ["new", undefined, "continuing", "flaky", "known"] as const;

export interface Finding {
  /** The same for the same fault in later runs. */
  id: string;
  /** The ids of its results. */
  cells: string[];
  /** The output or message that explains it. */
  line: string;
  state?: (typeof STATES)[number];
  /** The id of the run in which it began. */
  since?: string;
  /** `since` is the oldest run on record, so it may have begun before that. */
  orEarlier?: boolean;
  /** In a continuing finding, the ids of the cells that passed last time. */
  newCells?: string[];
  /** Empty if no facts set its cells apart. */
  shared: SharedFacts;
  suspects: Suspect[];
  /** The id of its fault, as `faultOf` gives it. Findings with the same symptom have the same. */
  fault: string;
  /** The steps and checks at which its cells failed. */
  steps: string[];
  /** That of its first cell. */
  diagnosis?: FailureDiagnosis;
  known?: Failure["known"];
}

/** An earlier finding, with the cells that had it and pass now. */
export interface Fixed extends Pick<PastFinding, "id" | "line" | "since"> {
  cells: string[];
}

export interface Analysis {
  findings: Finding[];
  fixed: Fixed[];
  /** The ids of the cells that come and go while their inputs and versions stay the same. */
  flakyCells: string[];
}

interface FailedCell {
  record: CellRecord;
  facts: Facts;
  fault: Fault;
  /** The finding that it was in last time, if that was for the same fault. */
  continues?: PastFinding;
  isFlaky: boolean;
}

/** What every finding of one run is compared with. */
interface Run {
  id: string;
  hasEarlier: boolean;
  records: CellRecord[];
  passed: CellRecord[];
  passedFacts: Facts[];
  failed: FailedCell[];
  /** By the id of an earlier finding, its cells that pass now. */
  recovered: Map<string | undefined, CellRecord[]>;
}

function failedCellOf(record: CellRecord): FailedCell[] {
  const fault = record.result.status === "passed" ? undefined : faultOf(record.result);
  if (!fault) return [];
  const before = record.previous(fault)?.finding;
  const continues = before?.fault === fault.id ? before : undefined;
  return [{ record, facts: record.facts, fault, continues, isFlaky: record.isFlakyWith(fault) }];
}

/** Cells with one symptom are different findings if it began at different times, or if their facts fall into blocks. */
function splitSymptom(cells: FailedCell[], run: Run): FailedCell[][] {
  const steady = groupBy(cells, ({ continues, isFlaky }) => (isFlaky ? undefined : continues?.id));
  const lasting = [...steady].flatMap(([id, part]) => {
    const finding = part[0]?.continues;
    return id && finding && (run.recovered.get(id)?.length ?? 0) <= part.length / 4 ? [finding] : [];
  });
  // A cell that was missing or hidden last time belongs to the finding that describes it.
  const homeOf = ({ continues, facts }: FailedCell) =>
    lasting.find(({ id }) => id === continues?.id) ??
    lasting.find(({ shared }) => countFacts(shared) > 0 && fits(facts, shared));
  return [...groupBy(cells, homeOf)].flatMap(([home, part]) => (home ? [part] : splitByFacts(part, run.passedFacts)));
}

function describeCells(cells: FailedCell[], steps: string[], run: Run): SharedFacts {
  const facts = cells.map((cell) => cell.facts);
  const shared = sharedFacts(facts, run.passedFacts);
  // A cell that got past these steps and failed later does not have this fault either, which may take one more fact.
  const isLater = ({ record, fault }: FailedCell) => fault.id !== cells[0]?.fault.id && record.gotPast(steps);
  if (!shared || !run.failed.some((cell) => fits(cell.facts, shared) && isLater(cell))) return shared ?? {};
  const later = run.failed.filter(isLater);
  const sharper = sharedFacts(facts, [...run.passedFacts, ...later.map((cell) => cell.facts)]);
  return sharper && countFacts(sharper) <= Math.max(countFacts(shared) + 1, 2) ? sharper : shared;
}

/** A fault that strikes a few different cells in each run is flaky, although no one cell shows it. */
function isRoaming(cells: FailedCell[], shared: SharedFacts, run: Run): boolean {
  const hasPattern = cells.length > 2 && countFacts(shared) > 0;
  if (hasPattern || cells.filter(({ continues }) => continues).length >= cells.length / 2) return false;
  const ofFault = ({ recoveries }: CellRecord) => recoveries.filter(({ fault }) => fault === cells[0]?.fault.id);
  const struck = run.records.filter((record) => record.recoveries.length > 0 && ofFault(record).length > 0);
  const byRun = [...groupBy(struck.flatMap(ofFault), (recovery) => recovery.run).values()];
  return struck.length >= 3 && byRun.length >= 2 && byRun.some(({ length }) => 3 * length >= cells.length);
}

function stateOf(cells: FailedCell[], shared: SharedFacts, run: Run): Finding["state"] {
  if (!run.hasEarlier) return undefined;
  if (cells.filter(({ isFlaky }) => isFlaky).length > cells.length / 2 || isRoaming(cells, shared, run)) return "flaky";
  return cells.some(({ continues }) => continues) ? "continuing" : "new";
}

function newSuspects(cells: FailedCell[], { line, shared }: Pick<Finding, "line" | "shared">, run: Run): Suspect[] {
  const versions = cells
    .filter(({ record }) => record.result.status === "failed")
    .map(({ record, fault }) => ({ before: record.previous(fault)?.components ?? {}, now: record.result.components }));
  return suspectsOf({
    cells: versions,
    passed: run.passed.map(({ result }) => result.components),
    libraries: unique(cells.map(({ record }) => record.result.library)),
    line,
    shared,
  });
}

/** `taken` has the ids of the run's other findings. */
function findingOf(all: FailedCell[], run: Run, taken: Set<string>): Finding {
  const example = commonest(all, ({ fault }) => fault.line) as FailedCell;
  const cells = unique([example, ...all]);
  const { fault, record } = example;
  const { known, diagnosis } = record.result.failure as Failure;
  const steps = unique(cells.flatMap(({ record }) => record.result.failure?.step ?? []));
  const shared = describeCells(cells, steps, run);
  const state = stateOf(cells, shared, run);

  const past = cells.flatMap((cell) => (state === "flaky" ? cell.record.lastFinding(fault) : cell.continues) ?? []);
  const earlier = commonest(past, ({ id }) => id);
  const ids = [
    ...(earlier && fault.isSymptom ? [earlier.id] : []),
    fault.id,
    ...[known?.ticket ?? shared, cellName(record.result), record.result.id].map((mark) =>
      digestOf([fault.id, mark]).slice(0, 12),
    ),
  ];
  const id = ids.find((candidate) => !taken.has(candidate)) ?? fault.id;
  taken.add(id);

  const isNewIn = ({ record }: FailedCell) => {
    const before = record.previous(fault);
    return before && hasPassed(before);
  };
  const idsOf = (some: FailedCell[]) => some.map(({ record }) => record.result.id);
  const newCells = state === "continuing" ? idsOf(cells.filter(isNewIn)) : [];
  const kept = state === "continuing" ? (earlier?.suspects ?? []) : [];
  return {
    id,
    cells: idsOf(cells),
    line: fault.line,
    state: known ? "known" : state,
    since: state === "new" ? run.id : earlier?.since,
    orEarlier: earlier?.orEarlier,
    newCells: newCells.length > 0 ? newCells : undefined,
    shared,
    suspects: state === "new" ? newSuspects(cells, { line: fault.line, shared }, run) : kept,
    fault: fault.id,
    steps,
    diagnosis,
    known,
  };
}

function fixedIn({ recovered }: Run): Fixed[] {
  // A check that a manifest now skips or expects to fail has not been fixed, and a flaky cell may fail again.
  const isFixed = ({ result, comesAndGoes }: CellRecord, { steps }: PastFinding) =>
    !comesAndGoes && !result.checks.some(({ id, status }) => steps.includes(id) && /^(skipped|xfail)$/.test(status));
  const fixed = [...recovered.values()].flatMap((records) => {
    const finding = records[0]?.previous()?.finding;
    const cells = finding ? records.filter((record) => isFixed(record, finding)).map(({ result }) => result.id) : [];
    return finding && cells.length > 0 ? [{ id: finding.id, line: finding.line, since: finding.since, cells }] : [];
  });
  return fixed.sort((a, b) => b.cells.length - a.cells.length);
}

/** `earlier` has the newest run first. */
export function analyse(results: CellResult[], runId: string, earlier: PastRun[]): Analysis {
  const records = results.map((result) => new CellRecord(result, earlier));
  const passed = records.filter(({ result }) => result.status === "passed");
  const run: Run = {
    id: runId,
    hasEarlier: earlier.length > 0,
    records,
    passed,
    passedFacts: passed.map(({ facts }) => facts),
    failed: records.flatMap(failedCellOf),
    recovered: groupBy(passed, (record) => record.previous()?.finding?.id),
  };
  const ticketOf = ({ record }: FailedCell) => record.result.failure?.known?.ticket;
  const groups = [...groupBy(run.failed, (cell) => `${cell.fault.id} ${ticketOf(cell)}`).values()].flatMap((cells) =>
    cells[0]?.fault.isSymptom && !ticketOf(cells[0]) ? splitSymptom(cells, run) : [cells],
  );
  // Where two findings want one id, it goes to the one that had it, and not to one that is excused.
  const claimOf = (cells: FailedCell[]) => (cells.some(ticketOf) ? 0 : cells.some((cell) => cell.continues) ? 2 : 1);
  const taken = new Set<string>();
  const findings = groups
    .sort((a, b) => claimOf(b) - claimOf(a) || b.length - a.length)
    .map((cells) => findingOf(cells, run, taken));
  const flaky = [
    ...passed.filter(({ comesAndGoes }) => comesAndGoes),
    ...run.failed.filter(({ isFlaky }) => isFlaky).map(({ record }) => record),
  ];
  return {
    findings: findings.sort(
      (a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state) || b.cells.length - a.cells.length,
    ),
    fixed: fixedIn(run),
    flakyCells: flaky.map(({ result }) => result.id),
  };
}

/** A run as later runs compare with it. Of two results of one cell, the worse stands for it. */
export function pastRunOf(heading: RunHeading, results: CellResult[], findings: Finding[]): PastRun {
  const byCell = new Map(
    findings.flatMap(({ id, fault, line, since, orEarlier, state, shared, suspects, steps, cells }) => {
      const began = since ? { since, orEarlier } : { since: heading.id, orEarlier: state !== "new" };
      const finding: PastFinding = { id, fault, line, ...began, shared, suspects, steps };
      return cells.map((cell) => [cell, finding] as const);
    }),
  );
  const worstLast = ["passed", "infrastructure", "failed"].flatMap((worse) =>
    results.filter(({ status }) => status === worse),
  );
  const cells = new Map(worstLast.map((result) => [historyName(result), pastCellOf(result, byCell.get(result.id))]));
  return { ...heading, cells };
}
