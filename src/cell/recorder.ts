import type { Check } from "../model/check.js";
import type { RunEvent, TaskKind, TaskStatus } from "../model/events.js";
import type { Plan, PlannedStep } from "../model/plan.js";
import type { AppliedRule, CellResult, CheckResult, Failure, PhaseResult, StepResult, Timed } from "../model/result.js";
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

export const TRACES_FILE = "traces.json";

/** The outcome of a check or a test. */
export type CheckOutcome = Pick<CheckResult, "status" | "message" | "details"> & Pick<Failure, "diagnosis">;

/** What the parts of a cell note for its result. None of it decides the status. */
export type Notes = Pick<CellResult, "components" | "cache" | "machine" | "kept" | "leftovers">;

interface Subject {
  id: string;
  plan: Plan;
  logDir: string;
}

/** Records what happens to a cell, into its log and to the listeners. It keeps values unmasked, and masks what it writes. */
export class Recorder {
  readonly startedAt = new Date().toISOString();
  readonly #began = performance.now();
  readonly #log: CellLog;
  readonly #record: CellRecord;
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
    this.#record = { steps, checks, phases: [], cancelled: false, completed: false };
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
    return this.#record;
  }

  get notes(): Readonly<Notes> {
    return this.#notes;
  }

  note(notes: Partial<Notes>): void {
    Object.assign(this.#notes, notes);
  }

  begin(): void {
    this.#emit({ type: "cell-start", logDir: this.logDir });
    // If this attempt is killed, the files of the one before it must not be taken for its own.
    this.#log.remove("result.json");
    this.#log.remove(TRACES_FILE);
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

  /** The current task's recent output, unmasked. Use it to make decisions, and never show it. */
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
    this.#record.phases.push(entry);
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
    const { steps } = this.#record;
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

  /** When the step began, by `performance.now()`. Undefined if it has not passed in this attempt. */
  startOf(step: PlannedStep): number | undefined {
    const { status, startMs } = this.#entryOf(step);
    return status === "passed" ? this.#began + startMs : undefined;
  }

  markCached(step: PlannedStep): void {
    this.#entryOf(step).status = "cached";
    this.#emit({ type: "task-end", kind: "step", task: this.#clean(step.id), status: "cached", durationMs: 0 });
  }

  /** One of the plan's checks. A failed one is recorded, and not thrown. */
  check(check: Check, rules: AppliedRule[], work: () => Promise<CheckOutcome>): Promise<void> {
    const entry = this.#record.checks[this.subject.plan.checks.indexOf(check)] as CheckResult;
    entry.rules = rules;
    return this.#track("check", entry, check, async () => {
      const { diagnosis, ...outcome } = await work();
      Object.assign(entry, outcome);
      if (entry.status === "failed") this.fail(new TaskFailed(entry.message ?? "", { kind: "check", diagnosis }));
      if (diagnosis) {
        const lines = [`---- diagnosis: ${diagnosis.inferred}`, ...diagnosis.seen.map((line) => `---- seen: ${line}`)];
        this.#tryToLog(() => this.#log.line(this.#clean(lines.join("\n"))));
      }
      return entry.status;
    });
  }

  /** A test that ran elsewhere. `startMs` counts from the start of the cell, and is now by default. */
  addCheck(result: Omit<CheckResult, "startMs"> & { startMs?: number }): void {
    const { id, status, durationMs, message, details } = result;
    this.#record.checks.push({ startMs: Math.round(performance.now() - this.#began), ...result });
    this.#emit({ type: "task-end", kind: "check", task: this.#clean(id), status, durationMs });
    if (status !== "failed") return;
    this.#record.failure ??= {
      kind: "check",
      step: id,
      message: message ?? "it failed",
      tail: details && lastLines(this.#clean(details)),
    };
  }

  /** Only the first failure is reported as the cell's. Later ones become warnings. */
  fail(error: unknown, blamed?: { id: string; at?: Location }): void {
    const record = this.#record;
    if (this.sinks.signal.aborted) {
      record.cancelled = true;
    } else if (record.failure) {
      this.warn(messageOf(error));
    } else {
      const { task, at } = blamed ? { task: blamed.id, at: blamed.at } : this.#current;
      record.failure = { ...failureFrom(error, task, at), tail: blamed ? "" : this.#output.taskTail };
      this.#tryToLog(() => this.#log.line(`---- error: ${this.#clean(messageOf(error))}`));
    }
  }

  /** The machine was lost for a known reason, which is then the true cause of whatever failed. */
  blameInfrastructure(cause: string): void {
    const { failure } = this.#record;
    if (failure)
      this.#record.failure = { ...failure, kind: "infrastructure", message: `${cause} (${failure.message})` };
    this.notice(cause);
  }

  complete(): void {
    this.#record.completed = true;
  }

  finish(verdict: Verdict, facts: Pick<CellResult, "provider"> & Partial<CellResult>): CellResult {
    const { steps, checks, phases } = this.#record;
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
