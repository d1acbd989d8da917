import { type Cell, cellName } from "../plan/types.js";
import { defaultProvider } from "../providers/index.js";
import { Project } from "../recipe/project.js";
import { type ExecutionOptions, prepare } from "../run/prepare.js";
import type { CellResult } from "../run/result.js";
import { InputError } from "../support/errors.js";
import { acquireLock, isLocked } from "../support/lock.js";
import { HOUR, SECOND } from "../support/time.js";
import { Journal, type JournalContents } from "./journal.js";
import { type MatrixSelection, planMatrix } from "./plan-matrix.js";
import { schedule } from "./scheduler.js";

/** Less than a day, so that tonight's run never takes over last night's results by itself. */
const CONTINUE_WITHIN = 18 * HOUR;

export interface MatrixOptions extends MatrixSelection, ExecutionOptions {
  /**
   * What to take over from the saved results. `auto`, the default, continues a recent run of the same cells
   * that was interrupted. `rerun-failed` takes only the cells that passed.
   */
  resume?: "auto" | "continue" | "rerun-failed" | "fresh";
  onStart?(counts: { toRun: number; carried: number }): void;
}

export interface MatrixOutcome {
  /** For every selected cell, carried over or run now. */
  results: CellResult[];
  /** The file that holds them. */
  journal: string;
}

const isFinal = (result: CellResult | undefined) => result !== undefined && result.status !== "cancelled";

function wasInterrupted({ header, results }: JournalContents, cells: Cell[]): boolean {
  if (!header || Date.now() - Date.parse(header.startedAt) > CONTINUE_WITHIN) return false;
  const same = header.planned.map(cellName).join("\n") === cells.map(cellName).join("\n");
  return same && !cells.every((cell) => isFinal(results.get(cellName(cell))));
}

export async function runMatrix(options: MatrixOptions = {}): Promise<MatrixOutcome> {
  const provider = options.provider ?? defaultProvider(options.env ?? process.env);
  const project = new Project(options.root);
  const plans = planMatrix({ ...options, provider, onWarnings: undefined }, project);
  const context = await prepare(project, plans, provider, options);
  const journal = new Journal(context.logsDir, provider, options.shard);
  // Long enough for the lock of a killed run to go stale.
  const unlock = await acquireLock(journal.file, { timeoutMs: 12 * SECOND, signal: context.signal }).catch(
    (error: unknown) => {
      throw isLocked(error)
        ? new InputError(`another matrix is writing ${journal.file}`, "Give this one its own --logs-dir.")
        : error;
    },
  );
  try {
    const { resume = "auto" } = options;
    const cells = plans.map((plan) => plan.cell);
    const saved = resume === "fresh" ? undefined : journal.read();
    const earlier = saved && (resume !== "auto" || wasInterrupted(saved, cells)) ? saved : undefined;
    const results = new Map(earlier?.results);
    const isDone = (result?: CellResult) => (resume === "rerun-failed" ? result?.status === "passed" : isFinal(result));
    const toRun = plans.filter((plan) => !isDone(results.get(cellName(plan.cell))));
    for (const plan of toRun) results.delete(cellName(plan.cell));

    // Narrower filters on a rerun must not lose the rest of the night.
    const planned = new Map([...(earlier?.header?.planned ?? []), ...cells].map((cell) => [cellName(cell), cell]));
    journal.begin([...planned.values()], [...results.values()], earlier?.header?.startedAt);
    options.onStart?.({ toRun: toRun.length, carried: plans.length - toRun.length });
    const onResult = (result: CellResult) => {
      results.set(cellName(result), result);
      options.onResult?.(result);
      journal.add(result);
    };
    await schedule(toRun, context, { concurrency: options.concurrency, retries: options.retries ?? 1, onResult });
    return { results: cells.map((cell) => results.get(cellName(cell)) as CellResult), journal: journal.file };
  } finally {
    await unlock();
  }
}
