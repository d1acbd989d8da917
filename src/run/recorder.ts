import type { Plan, PlannedStep } from "../plan/types.js";
import type { Activity } from "../providers/types.js";
import { CellLog, logDirFor } from "../report/cell-log.js";
import { provisionScript } from "../report/provision-script.js";
import { type Location, messageOf } from "../support/errors.js";
import { toJson } from "../support/files.js";
import { lastLines, Tail } from "../support/tail.js";
import { formatDuration } from "../support/time.js";
import type { Output } from "../transport/types.js";
import type { RunContext } from "./context.js";
import type { RunEvent, TaskKind, TaskStatus } from "./events.js";
import { classify } from "./failure.js";
import { blankResult, type CellResult, type PhaseResult, type StepResult, type Timed } from "./result.js";

type Payload<E> = E extends RunEvent ? Omit<E, "id" | "cell"> : never;

/** The only way from a running cell to its log, its result and the listeners. It masks what passes through. */
export class Recorder {
  readonly result: CellResult;
  readonly log: CellLog;
  readonly #began = performance.now();
  readonly #cellTail = new Tail(8 * 1024);
  #taskTail = new Tail();
  #current: { task: string; at?: Location } = { task: "start" };

  constructor(
    readonly plan: Plan,
    readonly context: RunContext,
    resumed?: { id: string; logDir: string },
  ) {
    this.result = blankResult(plan, context.provider.name, resumed?.id);
    this.log = new CellLog(resumed?.logDir ?? logDirFor(context.logsDir, plan.cell, this.result.id), plan.vm.name);
    this.result.logDir = this.log.dir;
  }

  begin(): void {
    this.#emit({ type: "cell-start", logDir: this.log.dir });
    this.save(`${this.plan.vm.name}_provision_script.log`, provisionScript(this.plan), 0o755);
  }

  #emit(event: Payload<RunEvent>): void {
    this.context.emit({ id: this.result.id, cell: this.plan.cell, ...event });
  }

  /** Teardown must go on when the disk is full, so our own lines are written only if they can be. */
  #tryToLog(write: () => void): void {
    try {
      write();
    } catch (error) {
      this.#addWarning(messageOf(error));
    }
  }

  #addWarning(message: string): void {
    if (this.result.warnings.includes(message)) return;
    this.result.warnings.push(message);
    this.#emit({ type: "notice", level: "warning", message });
  }

  clean(text: string): string {
    return this.context.masker.text(text);
  }

  save(name: string, content: string, mode?: number): void {
    this.log.save(name, this.context.masker.hide(content), mode);
  }

  notice(text: string): void {
    const message = this.clean(text);
    this.#tryToLog(() => this.log.line(`---- ${message}`));
    this.#emit({ type: "notice", level: "info", message });
  }

  warn(text: string): void {
    const message = this.clean(text);
    this.#tryToLog(() => this.log.line(`---- warning: ${message}`));
    this.#addWarning(message);
  }

  get activity(): Activity {
    return { signal: this.context.signal, notice: (message) => this.notice(message) };
  }

  /** The current task's recent output. */
  get output(): string {
    return this.#taskTail.text;
  }

  forgetOutput(): void {
    this.#taskTail = new Tail();
  }

  /** Gives `work` listeners for one command's two streams. */
  async capture<T>(work: (output: Required<Output>) => Promise<T>): Promise<T> {
    const [stdout, stderr] = [this.context.masker.textFilter(), this.context.masker.textFilter()];
    const write = (text: string) => {
      if (!text) return;
      this.#taskTail.push(text);
      this.#cellTail.push(text);
      this.log.append(text);
      this.#emit({ type: "output", text });
    };
    try {
      return await work({
        onStdout: (chunk) => write(stdout.push(chunk)),
        onStderr: (chunk) => write(stderr.push(chunk)),
      });
    } finally {
      write(stdout.end() + stderr.end());
    }
  }

  /** Times `work` into `entry`. `work` sets the status; an error makes it failed. */
  async track<T>(
    kind: TaskKind,
    entry: Timed & { status: TaskStatus },
    at: Location | undefined,
    work: () => Promise<T>,
  ): Promise<T> {
    const task = this.clean(entry.id);
    const start = performance.now();
    this.#current = { task, at };
    this.forgetOutput();
    this.#tryToLog(() => this.log.section(task));
    this.#emit({ type: "task-start", kind, task });
    entry.status = "passed";
    try {
      return await work();
    } catch (error) {
      entry.status = "failed";
      throw error;
    } finally {
      entry.startMs = Math.round(start - this.#began);
      entry.durationMs = Math.round(performance.now() - start);
      this.#tryToLog(() => this.log.line(`---- ${entry.status} in ${formatDuration(entry.durationMs)}`));
      this.#emit({ type: "task-end", kind, task, status: entry.status, durationMs: entry.durationMs });
    }
  }

  phase<T>(id: string, work: () => Promise<T>): Promise<T> {
    const entry: PhaseResult = { id, status: "passed", startMs: 0, durationMs: 0 };
    this.result.phases.push(entry);
    return this.track("phase", entry, undefined, work);
  }

  resultOf(step: PlannedStep): StepResult {
    return this.result.steps[this.plan.steps.indexOf(step)] as StepResult;
  }

  markCached(step: PlannedStep): void {
    this.resultOf(step).status = "cached";
    this.#emit({ type: "task-end", kind: "step", task: this.clean(step.id), status: "cached", durationMs: 0 });
  }

  /** The first failure stays the reported one. */
  fail(error: unknown): void {
    if (this.result.status !== "passed") {
      if (!this.context.signal.aborted) this.warn(messageOf(error));
    } else if (this.context.signal.aborted) {
      this.result.status = "cancelled";
    } else {
      const { status, failure } = classify(error, this.#current.task, this.#current.at);
      this.result.status = status;
      this.result.failure = { ...failure, message: this.clean(failure.message), tail: lastLines(this.output) };
      this.#tryToLog(() => this.log.line(`---- error: ${this.result.failure?.message}`));
    }
  }

  /** Runs `work`, and records its error as the cell's failure. */
  async attempt(work: () => Promise<unknown>): Promise<void> {
    await work().catch((error: unknown) => this.fail(error));
  }

  finish(): CellResult {
    const { result } = this;
    result.durationMs = Math.round(performance.now() - this.#began);
    result.logTail = result.failure?.tail || lastLines(this.#cellTail.text, 10);
    this.#tryToLog(() => this.log.save("result.json", toJson(result)));
    this.#tryToLog(() => this.log.close());
    this.#emit({ type: "cell-end", result });
    return result;
  }
}
