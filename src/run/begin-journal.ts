import type { RunContext } from "../cell/context.js";
import { givenRunId } from "../machines/caller.js";
import { cellName, type Shard } from "../model/cell.js";
import type { Plan } from "../model/plan.js";
import type { Planner } from "../plan/planner.js";
import type { Journal } from "../results/journal.js";
import { newRun } from "../results/run-identity.js";
import { digestOf } from "../support/files.js";
import { type CarryMode, carryOver, earlierRun } from "./carry-over.js";
import type { TestedInputs } from "./tested-inputs.js";

export interface MatrixRun {
  /** The plans of all shards. */
  whole: Plan[];
  /** This shard's. */
  plans: Plan[];
  shard?: Shard;
  resume: CarryMode;
  inputs: TestedInputs;
  /** For saved cells that are not selected now, whose mistakes must not stop the run. */
  planner: Planner;
}

/** Starts a matrix's results file, with the saved results that still hold. `digests` are the cells' inputs, by name. */
export async function beginJournal(journal: Journal, night: MatrixRun, context: RunContext) {
  const { whole, plans, shard, resume, inputs, planner } = night;
  const cells = plans.map((plan) => plan.cell);
  const name = givenRunId(context.processEnv);
  const earlier = earlierRun(journal, resume, cells, name);
  const saved = earlier?.header;
  const digests = new Map(plans.map((plan) => [cellName(plan.cell), inputs.of(plan)]));
  // Narrower filters on a rerun must not lose the rest of the night, nor vouch for it unseen.
  const leftOut = saved?.planned.filter((cell) => !digests.has(cellName(cell))) ?? [];
  for (const cell of leftOut) {
    const plan = planner.plan(cell);
    digests.set(cellName(cell), plan && inputs.of(plan));
  }
  const carried = await carryOver(earlier, resume, cells, digests, context);

  const { provider, owner } = context;
  const wider = leftOut.length > 0 ? saved?.matrix : undefined;
  const matrix = {
    cells: wider?.cells ?? digestOf([provider.name, whole.map(({ cell }) => cellName(cell))]),
    inputs: wider && carried.outdated === 0 ? wider.inputs : digestOf(whole.map((plan) => inputs.ofProject(plan))),
  };
  const planned = [...new Map([...(saved?.planned ?? []), ...cells].map((cell) => [cellName(cell), cell])).values()];
  const run = saved?.run ?? newRun(name, matrix.cells, journal.headers());
  const startedAt = saved?.startedAt ?? new Date().toISOString();
  journal.begin({ startedAt, provider: provider.name, shard, owner, run, matrix, planned }, [
    ...carried.results.values(),
  ]);
  return { run, digests, ...carried };
}
