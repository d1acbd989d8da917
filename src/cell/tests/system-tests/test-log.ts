import type { CheckResult } from "../../../model/result.js";
import { InfrastructureError } from "../../../support/errors.js";
import { readIfPresent } from "../../../support/files.js";
import { count } from "../../../support/words.js";
import { TaskFailed } from "../../failure.js";
import type { CheckOutcome, Recorder } from "../../recorder.js";

/** A line that assets/pytest/provision_results.py writes. */
type Event = { at: number } & (
  | { event: "collected" | "start"; id: string }
  | ({ event: "end"; id: string } & CheckOutcome)
  | { event: "stopped"; message: string }
  | { event: "finished"; usedMachine: boolean }
);

/** Some tests failed, and each is recorded with its cause. */
export class TestsFailed extends TaskFailed {}

/** Follows what the plugin writes, and records each test as it ends. */
export class TestLog {
  /** The tests that have no result yet, with their start times if they have started. */
  readonly #open = new Map<string, number | undefined>();
  readonly #statuses: CheckResult["status"][] = [];
  #linesRead = 0;
  #stopped: string | undefined;
  #finished: { usedMachine: boolean } | undefined;

  constructor(
    private readonly file: string,
    private readonly recorder: Pick<Recorder, "addCheck" | "warn" | "startedAt">,
    private readonly cellName = "this cell",
  ) {}

  catchUp(): void {
    // What follows the last line break is still being written.
    const lines = (readIfPresent(this.file) ?? "").split("\n").slice(this.#linesRead, -1);
    for (const line of lines) {
      const event = JSON.parse(line) as Event;
      this.#linesRead++;
      if (event.event === "end") this.#record(event.id, event, event.at);
      else if (event.event === "stopped") this.#stopped ??= event.message;
      else if (event.event === "finished") this.#finished = event;
      else this.#open.set(event.id, event.event === "start" ? event.at : undefined);
    }
  }

  #record(id: string, { status, message, details }: CheckOutcome, endedAt = Date.now()): void {
    const startedAt = this.#open.get(id) ?? endedAt;
    this.#open.delete(id);
    this.#statuses.push(status);
    this.recorder.addCheck({
      id,
      status,
      ...(message && { message }),
      ...(details && { details }),
      rules: [],
      startMs: Math.max(0, Math.round(startedAt - Date.parse(this.recorder.startedAt))),
      durationMs: Math.round(endedAt - startedAt),
    });
  }

  /** For an interrupted run. The test that was running fails only if the tests caused the interruption. */
  abandon(cause: unknown): void {
    const blamed = cause instanceof TaskFailed && !(cause instanceof TestsFailed);
    for (const [id, startedAt] of this.#open) {
      if (startedAt !== undefined && blamed) this.#record(id, { status: "failed", message: cause.message });
      else this.#record(id, { status: "skipped", message: "did not finish, since pytest stopped early" });
    }
  }

  /** Returns only if the exit status and the plugin both say that every test finished and none failed. */
  judge(exitCode: number): void {
    const ended = `pytest ended with exit code ${exitCode}${this.#stopped ? `: ${this.#stopped}` : ""}`;
    const details = { kind: "step", exitCode } as const;
    const failed = this.#statuses.filter((status) => status === "failed").length;
    if (exitCode === 3) throw new InfrastructureError(ended);
    if (!this.#finished || this.#stopped || this.#open.size > 0) {
      throw new TaskFailed(this.#stopped ? ended : `${ended} before it had reported on every test`, details);
    }
    if (failed > 0) throw new TestsFailed(`${count(failed, "test")} failed`, details);
    if (this.#statuses.length === 0 && [0, 5].includes(exitCode))
      throw new TaskFailed("the suite has no test for this scenario", details);
    if (exitCode !== 0) throw new TaskFailed(ended, details);
    if (!this.#finished.usedMachine)
      throw new TaskFailed("the suite never asked its provider for the machine, so its tests did not run against ours");
    if (this.#statuses.every((status) => status === "skipped"))
      this.recorder.warn(`the suite skipped every test, so ${this.cellName} counts as provisioned only`);
  }
}
