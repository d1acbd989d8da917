import type { RunContext } from "../cell/context.js";
import { summaryOf, without } from "../inputs/compare.js";
import { givenRunId } from "../machines/caller.js";
import { cellName } from "../model/cell.js";
import type { Plan } from "../model/plan.js";
import type { CellResult } from "../model/result.js";
import { type MatrixSelection, planMatrix } from "../plan/plan-matrix.js";
import { Planner } from "../plan/planner.js";
import { planSettingsOf } from "../plan/settings.js";
import { partition } from "../plan/shard.js";
import { openProject } from "../recipe/project.js";
import { Journal } from "../results/journal.js";
import { type MatrixIdentity, newRun } from "../results/run-identity.js";
import { InputError } from "../support/errors.js";
import { digestOf } from "../support/files.js";
import type { Unlock } from "../support/lock.js";
import { acquireLock, isLocked } from "../support/lock.js";
import { SECOND } from "../support/time.js";
import { type CarryMode, carryOver, earlierRun, machineIdsOf } from "./carry-over.js";
import { type ExecutionOptions, withRun } from "./prepare.js";
import { schedule } from "./scheduler.js";

export interface MatrixOptions extends MatrixSelection, ExecutionOptions {
  /**
   * What to take over from the saved results. `auto`, the default, continues a recent run of the same cells
   * that was interrupted. `rerun-failed` takes only the cells that passed. `fresh` takes nothing.
   */
  resume?: CarryMode;
  /** No more cells start once this many have failed. Known failures do not count. */
  maxFailures?: number;
  /** `outdated`: saved results that would have been kept, had their inputs been known to be the same. */
  onStart?(counts: { toRun: number; carried: number; outdated: number }): void;
}

export interface MatrixOutcome {
  /** For every selected cell, carried over or run now. */
  results: CellResult[];
  /** The file that holds them. */
  journal: string;
  /** Whether `maxFailures` left cells unrun. */
  stopped: boolean;
}

function lockJournal({ file }: Journal, signal: AbortSignal): Promise<Unlock> {
  // Long enough for the lock of a killed run to go stale.
  return acquireLock(file, { timeoutMs: 12 * SECOND, signal }).catch((error: unknown) => {
    throw isLocked(error)
      ? new InputError(`another matrix is writing ${file}`, "Give this one its own --logs-dir.")
      : error;
  });
}

/** What all shards of a run must agree on. A runner's own settings and variables may differ from another's. */
function identityOf(whole: Plan[], { provider, inputs }: RunContext): MatrixIdentity {
  const trees = whole.map((plan) => without(inputs.of(plan), "provider", "commandVariables", "generatedFiles"));
  const parts = Object.fromEntries(
    Object.keys(trees[0] ?? {}).map((part) => [part, digestOf(trees.map((tree) => summaryOf(tree[part] ?? "")))]),
  );
  return { cells: digestOf([provider.name, whole.map(({ cell }) => cellName(cell))]), inputs: digestOf(parts), parts };
}

/** Starts the results file anew, with the saved results that stay. `whole` has the plans of all shards. */
async function beginJournal(
  journal: Journal,
  whole: Plan[],
  plans: Plan[],
  options: MatrixOptions,
  context: RunContext,
) {
  const { shard, resume: mode = "auto" } = options;
  const cells = plans.map((plan) => plan.cell);
  const name = givenRunId(context.processEnv);
  const earlier = earlierRun(journal, mode, cells, name);
  // A project of its own, since the mistakes of cells that are not selected must not stop the run.
  const planner = new Planner(openProject(options), planSettingsOf(options));
  const carried = await carryOver(earlier, { mode, plans, planOf: (cell) => planner.plan(cell) }, context);

  const saved = earlier?.header;
  const planned = [...new Map([...(saved?.planned ?? []), ...cells].map((cell) => [cellName(cell), cell])).values()];
  // A rerun with narrower filters still belongs to the wider matrix.
  const wider = planned.length > cells.length ? saved?.matrix : undefined;
  const own = identityOf(whole, context);
  const matrix = wider && carried.outdated === 0 ? wider : { ...own, cells: (wider ?? own).cells };
  const run = saved?.run ?? newRun(name, matrix.cells, journal.headers());
  const startedAt = saved?.startedAt ?? new Date().toISOString();
  const { provider, owner, projectOptions } = context;
  const header = { startedAt, provider: provider.name, ...projectOptions, shard, owner, run, matrix, planned };
  journal.begin(header, [...carried.kept.values()]);
  return { run, ...carried };
}

/** A new result, with what it inherits from the saved one that it takes the place of. */
function succeeding(result: CellResult, saved: CellResult | undefined): CellResult {
  if (!saved) return result;
  const leftovers = [...(saved.leftovers ?? []), ...(result.leftovers ?? [])];
  return { ...result, replaces: machineIdsOf(saved), leftovers: leftovers.length > 0 ? leftovers : undefined };
}

export async function runMatrix(options: MatrixOptions = {}): Promise<MatrixOutcome> {
  const { name: provider } = planSettingsOf(options).provider;
  const { shard, concurrency, retries = 1, maxFailures } = options;
  const project = openProject(options);
  const whole = planMatrix({ ...options, provider, shard: undefined, onWarnings: undefined }, project);
  const plans = shard ? (partition(whole, shard.count)[shard.index - 1] ?? []) : whole;
  return withRun({ project, plans, provider }, options, async (context, listeners) => {
    const journal = new Journal(context.logsDir, shard);
    const unlock = await lockJournal(journal, context.signal);
    try {
      const { run, kept, dropped, outdated } = await beginJournal(journal, whole, plans, options, context);
      const toRun = plans.filter((plan) => !kept.has(cellName(plan.cell)));
      options.onStart?.({ toRun: toRun.length, carried: plans.length - toRun.length, outdated });

      const tell = listeners.guard(options.onResult);
      const onResult = (ended: CellResult) => {
        const result = succeeding(ended, dropped.get(cellName(ended)));
        kept.set(cellName(result), result);
        tell(result);
        journal.add(result);
      };
      await schedule(toRun, { ...context, runId: run.id, shard }, { concurrency, retries, maxFailures, onResult });
      const results = plans.map(({ cell }) => kept.get(cellName(cell)) as CellResult);
      const stopped = !context.signal.aborted && results.some(({ status }) => status === "cancelled");
      return { results, journal: journal.file, stopped };
    } finally {
      await unlock();
    }
  });
}
