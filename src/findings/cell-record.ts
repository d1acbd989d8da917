// One cell across recent runs: how it did before, and whether it comes and goes.

import { isDeepStrictEqual } from "node:util";
import { type CellResult, wasTested } from "../model/result.js";
import { hasPassed, historyName, type PastRun } from "../results/history.js";
import type { PastCell, PastFinding } from "../results/history-file.js";
import { type Facts, factsOf, isExcused } from "../results/known-failures.js";
import type { Fault } from "./fault.js";

/** How many runs back a cell's record and its flakiness look. */
export const RECENT_RUNS = 20;

/** A failure that lasts longer is continuing, however flaky the cell was before. */
const LONGEST_FLAKE = 3;

export function pastCellOf(result: CellResult, finding?: PastFinding): PastCell {
  const passed = result.flaky ? "flaky" : wasTested(result) ? "passed" : "provisioned only";
  const failed = isExcused(result) ? "known" : result.status === "failed" ? "failed" : "infrastructure";
  const outcome = result.status === "passed" ? passed : failed;
  return { outcome, inputs: result.inputs?.slice(0, 8) ?? "", components: result.components, finding };
}

const hasVersions = ({ components }: PastCell) => Object.keys(components).length > 0;

/** A cell that failed before it printed its versions is compared by its inputs alone. */
const isUnchanged = (a: PastCell, b: PastCell) =>
  a.inputs === b.inputs && (!hasVersions(a) || !hasVersions(b) || isDeepStrictEqual(a.components, b.components));

/** A failure that went away although the cell's inputs and versions stayed the same. */
export interface Recovery {
  fault: string | undefined;
  run: string;
  isInfrastructure: boolean;
}

export class CellRecord {
  readonly facts: Facts;
  readonly recoveries: Recovery[];
  readonly #now: PastCell;
  /** The newest first. */
  readonly #past: { run: string; cell: PastCell }[];
  #tasks?: Map<string, string>;

  constructor(
    readonly result: CellResult,
    earlier: PastRun[],
  ) {
    const name = historyName(result);
    this.facts = factsOf(result);
    this.#now = pastCellOf(result);
    this.#past = earlier.flatMap(({ id, cells }) => {
      const cell = cells.get(name);
      return cell ? [{ run: id, cell }] : [];
    });
    this.recoveries = this.#findRecoveries();
  }

  #findRecoveries(): Recovery[] {
    const cells = [this.#now, ...this.#past.map(({ cell }) => cell)];
    return this.#past.flatMap(({ run, cell }, index) => {
      if (hasPassed(cell)) return [];
      const isInfrastructure = cell.outcome === "infrastructure";
      const next = cells
        .slice(0, index + 1)
        .findLast(({ outcome }) => isInfrastructure || outcome !== "infrastructure");
      // With no versions of its own, the failure may have been a release that came and went between two passes.
      const before = cells.slice(index + 1).find(hasVersions) ?? cell;
      const isSame = next && hasPassed(next) && isUnchanged(cell, next) && isUnchanged(before, next);
      return isSame ? [{ fault: cell.finding?.fault, run, isInfrastructure }] : [];
    });
  }

  /** Whether this run passed the steps or checks at which other cells, or this one earlier, failed. */
  gotPast(steps: string[]): boolean {
    const { phases, steps: own, checks } = this.result;
    this.#tasks ??= new Map([...phases, ...own, ...checks].map(({ id, status }) => [id, status]));
    const statuses = steps.flatMap((id) =>
      id === this.result.failure?.step ? "failed" : (this.#tasks?.get(id) ?? []),
    );
    return statuses.length > 0 && statuses.every((status) => status === "passed" || status === "cached");
  }

  /** The earlier results that say whether the cell had this fault. One that failed before it got so far does not. */
  #evidenceOf(fault?: Fault): PastCell[] {
    const isHidden = ({ outcome, finding }: PastCell) =>
      outcome === "infrastructure" || (fault && finding && this.gotPast(finding.steps));
    return this.#past
      .map(({ cell }) => cell)
      .filter((cell) => (fault && cell.finding?.fault === fault.id) || !isHidden(cell));
  }

  /** The cell's last result, leaving out infrastructure faults and the failures that would have hidden `fault`. */
  previous(fault?: Fault): PastCell | undefined {
    return this.#evidenceOf(fault)[0];
  }

  /** The finding that the cell was last in with this fault, even if it has passed since. */
  lastFinding(fault: Fault): PastFinding | undefined {
    return this.#past.find(({ cell }) => cell.finding?.fault === fault.id)?.cell.finding;
  }

  /** Whether its failure in this run is one that has come and gone before. */
  isFlakyWith(fault: Fault): boolean {
    const times = this.recoveries.filter((recovery) => recovery.fault === fault.id).length;
    const cells = [this.#now, ...this.#evidenceOf(fault)];
    const failures = cells.findIndex(hasPassed);
    const [first, lastPass] = [cells[failures - 1], cells[failures]];
    if (!first || !lastPass || failures > LONGEST_FLAKE) return false;
    return times >= (isUnchanged(first, lastPass) ? 1 : 2);
  }

  /** For a cell that passed. One recovery may have been an outage, which says nothing of the cell. */
  get comesAndGoes(): boolean {
    return this.recoveries.filter(({ isInfrastructure }) => !isInfrastructure).length >= 2;
  }
}
