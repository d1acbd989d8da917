import type { Check } from "../model/check.js";
import type { RunEvent, TaskKind, TaskStatus } from "../model/events.js";
import type { Plan, PlannedStep } from "../model/plan.js";
import type { AppliedRule, CellResult, CheckResult, PhaseResult, StepResult, Timed } from "../model/result.js";
import { cancelledResult, NOT_RUN } from "../model/result.js";
import { CellLog } from "../results/cell-log.js";
import type { Location } from "../support/errors.js";
import { messageOf } from "../support/errors.js";
import { toJson } from "../support/files.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import { lastLines } from "../support/tail.js";
import { formatDuration } from "../support/time.js";
import type { Output } from "../transport/types.js";
import type { RunContext } from "./context.js";
import { failureFrom, TaskFailed } from "./failure.js";
import { CellOutput } from "./output.js";
import type { CellRecord, Verdict } from "./verdict.js";

type Payload<E> = E extends RunEvent ? Omit<E, "id" | "cell"> : never;

/** What a check or a test came to. */
export type CheckOutcome = Pick<CheckResult, "status" | "message" | "details">;

/** What the parts of a cell note for its result. None of it decides the status. */
export type Notes = Pick<CellResult, "components" | "cache" | "machine" | "kept" | "leftovers">;

interface Subject {
  id: string;
  plan: Plan;
  logDir: string;
}

/** Records what happens to a cell, into its log and to the listeners. It holds true values, and masks on the way out. */
export class Recorder {
  readonly startedAt = new Date().toISOString();
  readonly #began = performance.now();
  readonly #log: CellLog;
  readonly #seen: CellRecord;
  readonly #notes: Notes = { components: {} };
  readonly #warnings: string[] = [];
  readonly #output: CellOutput;
  #current: { task: string; at?: Location } = { task: "start" };

  constructor(
    private readonly subject: Subject,
    private readonly sinks: Pick<RunContext, "masker" | "emit" | "signal">,
  ) {
    const { plan, logDir } = subject;
    const { steps, checks } = cancelledResult(plan, "");
    this.#seen = { steps, checks, phases: [], cancelled: false, completed: false };
    this.#log = new CellLog(logDir, plan.vm.name);
    this.#output = new CellOutput(sinks.masker, (text) => {
      this.#log.append(text);
      this.#emit({ type: "output", text });
    });
  }

  get logDir(): string {
    return this.#log.dir;
  }

  get record(): Readonly<CellRecord> {
    return this.#seen;
  }

  get notes(): Readonly<Notes> {
    return this.#notes;
  }

  note(notes: Partial<Notes>): void {
    Object.assign(this.#notes, notes);
  }

  begin(): void {
    this.#emit({ type: "cell-start", logDir: this.logDir });
    // If this try is killed, the result of the one before it must not speak for it.
    this.#log.remove("result.json");
  }

  #emit(event: Payload<RunEvent>): void {
    this.sinks.emit({ id: this.subject.id, cell: this.subject.plan.cell, ...event });
  }

  /** Teardown must go on when the disk is full, so our own lines are written only if they can be. */
  #tryToLog(write: () => void): void {
    try {
      write();
    } catch (error) {
      this.#addWarning(this.#clean(messageOf(error)));
    }
  }

  #addWarning(message: string): void {
    if (this.#warnings.includes(message)) return;
    this.#warnings.push(message);
    this.#emit({ type: "notice", level: "warning", message });
  }

  #clean(text: string): string {
    return this.sinks.masker.text(text);
  }

  /** Writes a file into the cell's log folder. */
  save(name: string, content: string, mode?: number): void {
    this.#log.save(name, this.sinks.masker.hide(content), mode);
  }

  notice(text: string): void {
    const message = this.#clean(text);
    this.#tryToLog(() => this.#log.line(`---- ${message}`));
    this.#emit({ type: "notice", level: "info", message });
  }

  warn(text: string): void {
    const message = this.#clean(text);
    this.#tryToLog(() => this.#log.line(`---- warning: ${message}`));
    this.#addWarning(message);
  }

  /** The current task's recent output, unmasked: to decide on, and never to show. */
  get output(): string {
    return this.#output.trueTail;
  }

  forgetOutput(): void {
    this.#output.beginTask();
  }

  /** Gives `work` listeners for one command's two streams. */
  capture<T>(work: (output: Required<Output>) => Promise<T>): Promise<T> {
    return this.#output.capture(work);
  }

  /** Times `work` into `entry`. It resolves to the status; an error makes that failed. */
  async #track<S extends TaskStatus>(
    kind: TaskKind,
    entry: Timed & { status: S | "failed" },
    blamed: { id: string; at?: Location },
    work: () => Promise<S>,
  ): Promise<void> {
    const task = this.#clean(entry.id);
    const start = performance.now();
    this.#current = { task: blamed.id, at: blamed.at };
    this.forgetOutput();
    this.#tryToLog(() => this.#log.section(task));
    this.#emit({ type: "task-start", kind, task });
    entry.status = "failed";
    try {
      entry.status = await work();
    } finally {
      entry.startMs = Math.round(start - this.#began);
      entry.durationMs = Math.round(performance.now() - start);
      this.#tryToLog(() => this.#log.line(`---- ${entry.status} in ${formatDuration(entry.durationMs)}`));
      this.#emit({ type: "task-end", kind, task, status: entry.status, durationMs: entry.durationMs });
    }
  }

  /** Our own work. With `step`, it is done for that step, which fails if it does. */
  async phase<T>(id: string, work: () => Promise<T>, step?: PlannedStep): Promise<T> {
    const entry: PhaseResult = { id, ...NOT_RUN, status: "failed" };
    this.#seen.phases.push(entry);
    let value: T | undefined;
    try {
      await this.#track("phase", entry, { id: step?.id ?? id, at: step?.entry.at }, async () => {
        value = await work();
        return "passed";
      });
    } catch (error) {
      const exitCode = (error instanceof TaskFailed && error.details.exitCode) || null;
      if (step) Object.assign(this.#entryOf(step), { status: "failed", exitCode });
      throw error;
    }
    return value as T;
  }

  /** A name stands for a step that is not in the plan, such as a test command. */
  #entryOf(step: PlannedStep | string): StepResult {
    const { steps } = this.#seen;
    if (typeof step !== "string") return steps[this.subject.plan.steps.indexOf(step)] as StepResult;
    steps.push({ id: step, ...NOT_RUN, exitCode: null });
    return steps.at(-1) as StepResult;
  }

  step(step: PlannedStep | string, work: (onExit: (code: number | null) => void) => Promise<void>): Promise<void> {
    const entry = this.#entryOf(step);
    const at = typeof step === "string" ? undefined : step.entry.at;
    return this.#track("step", entry, { id: entry.id, at }, async () => {
      await work((code) => {
        entry.exitCode = code;
      });
      entry.exitCode ??= 0;
      return "passed";
    });
  }

  markCached(step: PlannedStep): void {
    this.#entryOf(step).status = "cached";
    this.#emit({ type: "task-end", kind: "step", task: this.#clean(step.id), status: "cached", durationMs: 0 });
  }

  /** One of the plan's checks. A failed one is recorded, and not thrown. */
  check(check: Check, rules: AppliedRule[], work: () => Promise<CheckOutcome>): Promise<void> {
    const entry = this.#seen.checks[this.subject.plan.checks.indexOf(check)] as CheckResult;
    entry.rules = rules;
    return this.#track("check", entry, check, async () => {
      Object.assign(entry, await work());
      if (entry.status === "failed") this.fail(new TaskFailed(entry.message ?? "", { kind: "check" }));
      return entry.status;
    });
  }

  /** A test that ran elsewhere. `startMs` counts from the start of the cell, and is now by default. */
  addCheck(result: Omit<CheckResult, "startMs"> & { startMs?: number }): void {
    const { id, status, durationMs, message, details } = result;
    this.#seen.checks.push({ startMs: Math.round(performance.now() - this.#began), ...result });
    this.#emit({ type: "task-end", kind: "check", task: this.#clean(id), status, durationMs });
    if (status !== "failed") return;
    this.#seen.failure ??= {
      kind: "check",
      step: id,
      message: message ?? "it failed",
      tail: details && lastLines(this.#clean(details)),
    };
  }

  /** The first failure stays the reported one. */
  fail(error: unknown, blamed?: { id: string; at?: Location }): void {
    const seen = this.#seen;
    if (this.sinks.signal.aborted) {
      seen.cancelled = true;
    } else if (seen.failure) {
      this.warn(messageOf(error));
    } else {
      const { task, at } = blamed ? { task: blamed.id, at: blamed.at } : this.#current;
      seen.failure = { ...failureFrom(error, task, at), tail: blamed ? "" : this.#output.taskTail };
      this.#tryToLog(() => this.#log.line(`---- error: ${this.#clean(messageOf(error))}`));
    }
  }

  /** The machine was lost for a known reason, which is then the true cause of whatever failed. */
  blameInfrastructure(cause: string): void {
    const { failure } = this.#seen;
    if (failure) this.#seen.failure = { ...failure, kind: "infrastructure", message: `${cause} (${failure.message})` };
    this.notice(cause);
  }

  complete(): void {
    this.#seen.completed = true;
  }

  finish(verdict: Verdict, facts: Pick<CellResult, "provider"> & Partial<CellResult>): CellResult {
    const { steps, checks, phases } = this.#seen;
    const { components, leftovers, ...notes } = this.#notes;
    const { masker } = this.sinks;
    const shown = masker.deep({ components, steps, checks, failure: verdict.failure, leftovers, phases });
    const result: CellResult = {
      id: this.subject.id,
      ...this.subject.plan.cell,
      ...verdict,
      ...shown,
      ...facts,
      ...notes,
      logDir: this.logDir,
      startedAt: this.startedAt,
      durationMs: Math.round(performance.now() - this.#began),
      logTail: shown.failure?.tail || this.#output.cellTail,
      warnings: this.#warnings,
      formatVersion: FORMAT_VERSIONS.result,
    };
    this.#tryToLog(() => this.#log.save("result.json", toJson(result)));
    this.#tryToLog(() => this.#log.close());
    this.#emit({ type: "cell-end", result });
    return result;
  }
}
