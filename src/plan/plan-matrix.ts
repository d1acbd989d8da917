import type { Cell, Shard } from "../model/cell.js";
import type { Plan } from "../model/plan.js";
import { openProject, type Project } from "../recipe/project.js";
import { unique } from "../support/collections.js";
import { compareText } from "../support/errors.js";
import { changesSince, type TestOptions } from "./changed-since.js";
import { expandMatrix, type MatrixCell, type MatrixFilters, rowOf } from "./expand.js";
import { planCells } from "./plan-cells.js";
import { Revision } from "./revision.js";
import type { PlanOptions } from "./settings.js";
import { planSettingsOf, vmFilterOf } from "./settings.js";
import { partition } from "./shard.js";

export interface MatrixSelection extends Omit<MatrixFilters, "whyCannotRun">, PlanOptions, TestOptions {
  /** The default is prod. */
  envs?: string[];
  shard?: Shard;
  /** A git revision. Only the cells whose inputs differ from its are taken. */
  changedSince?: string;
  /** That revision, if the caller has begun to copy its files. */
  revision?: Revision;
  /** `removed`: the cells that the selection had at that revision, and has no longer. */
  onChanged?(counts: { changed: number; all: number; removed: MatrixCell[] }): void;
}

export interface ListedCell extends MatrixCell, Partial<Pick<Cell, "env" | "set">> {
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
  const revision =
    changedSince === undefined ? undefined : (selection.revision ?? new Revision(project.root, changedSince));
  const { reasons, removed = [] } = revision ? changesSince(revision, all, project, selection) : {};
  if (reasons) selection.onChanged?.({ changed: reasons.size, all: all.length, removed });
  const plans = reasons ? [...reasons.keys()] : all;
  return { plans: shard ? (partition(plans, shard.count)[shard.index - 1] ?? []) : plans, reasons };
}

/** Plans every cell, of all shards, so that each shard finds the same mistakes. Throws an `InputError` with them. */
export const planMatrix = (selection: MatrixSelection = {}, project = openProject(selection)): Plan[] =>
  selectPlans(selection, project).plans;

/** The cells that a run would take. They have an `env` only if `envs` names any. */
export function listMatrix(selection: MatrixSelection = {}): ListedCell[] {
  const project = openProject(selection);
  const { envs, set, shard, changedSince, withProvision } = selection;
  // Without these, the matrix file alone says which cells there are, even while a recipe is broken.
  if (!envs?.length && !set && !shard && changedSince === undefined && withProvision === undefined) {
    const cells = selectCells(project, selection);
    project.problems.throwIfErrors();
    selection.onWarnings?.(project.problems.all);
    return cells;
  }
  const { plans, reasons } = selectPlans(selection, project);
  return plans
    .toSorted((a, b) => compareText(rowOf(a.cell), rowOf(b.cell)))
    .map((plan) => {
      const { env, ...cell } = plan.cell;
      return { ...cell, ...(envs?.length && { env }), ...(reasons && { reasons: reasons.get(plan) }) };
    });
}
