import type { Shard } from "../model/cell.js";
import type { Plan } from "../model/plan.js";
import { openProject, type Project } from "../recipe/project.js";
import { groupBy, unique } from "../support/collections.js";
import type { ChangeOptions } from "./changes/comparison.js";
import { changedPlans } from "./changes/index.js";
import { expandMatrix, type MatrixCell, type MatrixFilters, rowOf } from "./expand.js";
import { planCells } from "./plan-cells.js";
import type { PlanOptions } from "./settings.js";
import { planSettingsOf, vmFilterOf } from "./settings.js";
import { partition } from "./shard.js";

export interface MatrixSelection extends Omit<MatrixFilters, "whyCannotRun">, PlanOptions, ChangeOptions {
  /** The default is prod. */
  envs?: string[];
  shard?: Shard;
  /** A git revision. Only the cells whose inputs differ from its are taken. */
  changedSince?: string;
  onChanged?(counts: { changed: number; all: number }): void;
}

export interface ListedCell extends MatrixCell {
  /** With `changedSince`, why it was taken. */
  reasons?: string[];
}

function selectCells(project: Project, selection: MatrixSelection): MatrixCell[] {
  const { provider } = selection;
  const cells = expandMatrix(project, { ...selection, whyCannotRun: vmFilterOf(selection) });
  if (cells.length === 0 && !project.problems.hasErrors) {
    const hint = `Loosen the filters${provider ? `, or try a provider other than ${provider}` : ""}. "provision matrix --list" shows all cells.`;
    project.problems.error("no cell of the matrix is selected", undefined, hint);
  }
  return cells;
}

function selectPlans(selection: MatrixSelection, project: Project) {
  const { shard, changedSince } = selection;
  const cells = selectCells(project, selection);
  const envs = selection.envs?.length ? unique(selection.envs) : ["prod"];
  const withEnvs = envs.flatMap((name) => cells.map(({ vm, ...cell }) => ({ ...cell, env: name, vm })));
  const all = planCells(project, withEnvs, planSettingsOf(selection));
  selection.onWarnings?.(project.problems.all);
  const reasons = changedSince === undefined ? undefined : changedPlans(all, project, changedSince, selection);
  if (reasons) selection.onChanged?.({ changed: reasons.size, all: all.length });
  const plans = reasons ? [...reasons.keys()] : all;
  return { plans: shard ? (partition(plans, shard.count)[shard.index - 1] ?? []) : plans, reasons };
}

/** Plans every cell, of all shards, so that each shard finds the same mistakes. Throws an `InputError` with them. */
export const planMatrix = (selection: MatrixSelection = {}, project = openProject(selection)): Plan[] =>
  selectPlans(selection, project).plans;

/** The cells, each once however many envs there are. Only `shard` and `changedSince` need them planned. */
export function listMatrix(selection: MatrixSelection = {}): ListedCell[] {
  const project = openProject(selection);
  const cells = selectCells(project, selection);
  project.problems.throwIfErrors();
  selection.onWarnings?.(project.problems.all);
  if (!selection.shard && selection.changedSince === undefined) return cells;
  const { plans, reasons } = selectPlans({ ...selection, onWarnings: undefined }, project);
  const rows = groupBy(plans, ({ cell }) => rowOf(cell));
  return cells.flatMap((cell) => {
    const taken = rows.get(rowOf(cell));
    if (!taken) return [];
    return reasons ? { ...cell, reasons: unique(taken.flatMap((plan) => reasons.get(plan) ?? [])) } : cell;
  });
}
