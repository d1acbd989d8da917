import type { CallerEnv } from "../plan/environment.js";
import { planCells } from "../plan/plan-cells.js";
import type { Plan, ProviderName } from "../plan/types.js";
import { defaultProvider, obstacleFor } from "../providers/index.js";
import { Project } from "../recipe/project.js";
import { unique } from "../support/collections.js";
import type { Problem } from "../support/errors.js";
import { expandMatrix, type MatrixCell, type MatrixFilters, rowOf } from "./expand.js";
import { partition, type Shard } from "./shard.js";

export interface MatrixSelection extends Omit<MatrixFilters, "obstacle"> {
  root?: string;
  /** The default is prod. */
  envs?: string[];
  /** When given, the VMs that it cannot run are left out. */
  provider?: ProviderName;
  shard?: Shard;
  env?: CallerEnv;
  onWarnings?(warnings: Problem[]): void;
}

function selectCells(project: Project, selection: MatrixSelection): MatrixCell[] {
  const { provider } = selection;
  const cells = expandMatrix(project, { ...selection, obstacle: provider && ((vm) => obstacleFor(provider, vm)) });
  if (cells.length === 0 && !project.problems.hasErrors) {
    const hint = `Loosen the filters${provider ? `, or try a provider other than ${provider}` : ""}. "provision matrix --list" shows all cells.`;
    project.problems.error("no cell of the matrix is selected", undefined, hint);
  }
  return cells;
}

/** Plans every cell, of all shards, so that each shard finds the same mistakes. Throws an `InputError` with them. */
export function planMatrix(selection: MatrixSelection = {}, project = new Project(selection.root)): Plan[] {
  const { provider, shard, env = process.env } = selection;
  const cells = selectCells(project, selection);
  const envs = selection.envs?.length ? unique(selection.envs) : ["prod"];
  const withEnvs = envs.flatMap((name) => cells.map(({ vm, ...cell }) => ({ ...cell, env: name, vm })));
  const plans = planCells(project, withEnvs, { provider: provider ?? defaultProvider(env), env });
  selection.onWarnings?.(project.problems.all);
  return shard ? (partition(plans, shard.count)[shard.index - 1] ?? []) : plans;
}

/** The cells, each once however many envs there are. Only a shard needs them planned, for their cache keys. */
export function listMatrix(selection: MatrixSelection = {}): MatrixCell[] {
  const project = new Project(selection.root);
  const cells = selectCells(project, selection);
  project.problems.throwIfErrors();
  selection.onWarnings?.(project.problems.all);
  if (!selection.shard) return cells;
  const inShard = new Set(planMatrix({ ...selection, onWarnings: undefined }, project).map(({ cell }) => rowOf(cell)));
  return cells.filter((cell) => inShard.has(rowOf(cell)));
}
