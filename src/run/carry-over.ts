// What a matrix keeps of the results that its log folder holds.

import type { RunContext } from "../cell/context.js";
import { finishTeardown } from "../machines/leftovers.js";
import { Ownership } from "../machines/ownership.js";
import { type Cell, cellName, cellOf } from "../model/cell.js";
import type { Plan } from "../model/plan.js";
import type { CellResult } from "../model/result.js";
import type { Journal, JournalHeader } from "../results/journal.js";
import { withExcuse } from "../results/known-failures.js";
import { isRecent } from "../results/run-identity.js";

export type CarryMode = "auto" | "continue" | "rerun-failed" | "fresh";

export interface EarlierRun {
  header: JournalHeader;
  /** By cell name. */
  results: Map<string, CellResult>;
}

const isFinal = (result: CellResult | undefined) => result !== undefined && result.status !== "cancelled";

function wasInterrupted({ header, results }: EarlierRun, cells: Cell[]): boolean {
  const same = header.planned.map(cellName).join("\n") === cells.map(cellName).join("\n");
  return same && isRecent(header.startedAt) && !cells.every((cell) => isFinal(results.get(cellName(cell))));
}

/** The saved run that this one continues, if any. It never continues one with another `name`. */
export function earlierRun(journal: Journal, mode: CarryMode, cells: Cell[], name?: string): EarlierRun | undefined {
  const { header, results = [] } = mode === "fresh" ? {} : journal.read();
  if (!header || (name !== undefined && header.run?.id !== name)) return undefined;
  const earlier = { header, results: new Map(results.map((result) => [cellName(result), result])) };
  if (mode !== "auto") return earlier;
  return (name !== undefined || !header.run?.named) && wasInterrupted(earlier, cells) ? earlier : undefined;
}

/** The ids of all machines that a cell has had in a run. Each is also the id of a result or a try. */
export const machineIdsOf = ({ id, attempts = [], replaces = [] }: CellResult): string[] => [
  ...replaces,
  ...attempts.map((attempt) => attempt.id),
  id,
];

async function withTeardownFinished(saved: CellResult, { owner }: JournalHeader, context: RunContext) {
  const { provider, masker } = context;
  if (!saved.leftovers || saved.provider !== provider.name || (owner ?? context.owner) !== context.owner) return saved;
  const left = await finishTeardown(machineIdsOf(saved), provider, new Ownership(context));
  return { ...saved, leftovers: left.length > 0 ? masker.deep(left) : undefined };
}

export interface CarriedOver {
  /** By cell name, the saved results that stay. */
  kept: Map<string, CellResult>;
  /** By cell name, those that do not. */
  dropped: Map<string, CellResult>;
  /** How many would have stayed, had their inputs been known to be the same. */
  outdated: number;
}

/** `planOf` plans a saved cell that this run does not select. */
export async function carryOver(
  earlier: EarlierRun | undefined,
  { mode, plans, planOf }: { mode: CarryMode; plans: Plan[]; planOf(cell: Cell): Plan | undefined },
  context: RunContext,
): Promise<CarriedOver> {
  const selected = new Map(plans.map((plan) => [cellName(plan.cell), plan]));
  const carried: CarriedOver = { kept: new Map(), dropped: new Map(), outdated: 0 };
  if (!earlier) return carried;
  for (const [name, saved] of earlier.results) {
    const result = withExcuse(await withTeardownFinished(saved, earlier.header, context), context.knownFailures);
    const plan = selected.get(name) ?? planOf(cellOf(saved));
    const isUnchanged = plan && saved.inputs !== undefined && saved.inputs === context.inputs.digestOf(plan);
    const isWanted = mode === "rerun-failed" && selected.has(name) ? saved.status === "passed" : isFinal(saved);
    if (isWanted && !isUnchanged) carried.outdated++;
    // A cell that this run filters out keeps its failure, but its pass only if its inputs are unchanged.
    const stays = selected.has(name) ? isWanted && isUnchanged : isUnchanged || saved.status !== "passed";
    (stays ? carried.kept : carried.dropped).set(name, result);
  }
  return carried;
}
