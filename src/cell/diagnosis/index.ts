import { TraceMissing, Unreachable } from "../../checks/outcomes.js";
import type { CheckFailure, StopEarly } from "../../checks/poll.js";
import { INTAKE_PORT } from "../../model/app.js";
import type { Check } from "../../model/check.js";
import type { FailureDiagnosis } from "../../model/diagnosis.js";
import { messageOf } from "../../support/errors.js";
import { toJson } from "../../support/files.js";
import { SECOND, withDeadline } from "../../support/time.js";
import type { LiveCell } from "../context.js";
import { TRACES_FILE } from "../recorder.js";
import { appStateOf, explainApp } from "./app-state.js";
import { describeService, type GuestState, quoteServices, readState } from "./guest-state.js";
import { diagnoseMissingTrace, intakeOf } from "./missing-trace.js";

/** How often the guest is examined while a port stays closed. Most apps have started before the first time. */
const WATCH_INTERVAL_MS = 2 * SECOND;
const WATCH_TIMEOUT_MS = 15 * SECOND;
const DIAGNOSIS_TIMEOUT_MS = 60 * SECOND;
const LONGEST_LINE = 800;
const MOST_SERVICES = 3;

const closedPortIn = (causes: unknown[]) =>
  causes.find((cause): cause is Unreachable => cause instanceof Unreachable && cause.port !== INTAKE_PORT)?.port;

/** Looks at the guest for why a cell's checks fail. Its own errors are only logged, so it never changes a verdict. */
export class Diagnoser {
  /** The app's port and the state of its stopped services, when it was last seen dead. */
  #lastDeath: { port: number; state: string } | undefined;
  #hasFailedOfDeath = false;
  #hasDiagnosed = false;
  #hasSavedTraces = false;

  constructor(private readonly cell: LiveCell) {}

  get #canInspect(): boolean {
    return this.cell.plan.vm.os_type !== "windows";
  }

  /** When the weblog step began, by the guest's clock. Undefined if that was in another run, or before a reboot. */
  #weblogStart({ now, bootedAt, answeredAt }: GuestState): number | undefined {
    const { plan, recorder } = this.cell;
    const step = plan.steps.find(({ kind }) => kind === "weblog");
    const began = step && recorder.startOf(step);
    const since = began && now - (answeredAt - began);
    return since && since > bootedAt ? since : undefined;
  }

  /** For one check: ends its wait once the app has been seen dead twice in a row, with nothing changed in between. */
  watchApp(): StopEarly {
    let due = this.#lastDeath ? 0 : performance.now() + WATCH_INTERVAL_MS;
    return async (causes, msLeft, outer) => {
      // A command may or may not need the app, so its wait is ended only in a cell that the dead app has failed.
      const port = closedPortIn(causes) ?? (this.#hasFailedOfDeath ? this.#lastDeath?.port : undefined);
      // A slow look must not use up the time for the check's last attempts.
      if (!port || !this.#canInspect || performance.now() < due || msLeft < 2 * WATCH_INTERVAL_MS) return undefined;
      const look = (signal: AbortSignal) => readState(this.cell.lease.guest, signal);
      const guest = await withDeadline(Math.min(WATCH_TIMEOUT_MS, msLeft / 2), outer, look).catch(() => undefined);
      due = performance.now() + WATCH_INTERVAL_MS;
      if (!guest) return undefined;
      const { dead } = appStateOf(guest, port, this.#weblogStart(guest));
      const before = this.#lastDeath?.state;
      this.#lastDeath = dead.length > 0 ? { port, state: JSON.stringify(dead) } : undefined;
      if (!before || before !== this.#lastDeath?.state) return undefined;
      return `the app is dead, since ${dead.map(describeService).join(" and ")}`;
    };
  }

  async #tryTo<T>(purpose: string, work: (signal: AbortSignal) => Promise<T>): Promise<T | undefined> {
    const { context, recorder } = this.cell;
    return withDeadline(DIAGNOSIS_TIMEOUT_MS, context.signal, work).catch((error: unknown) => {
      if (!context.signal.aborted) recorder.notice(`cannot ${purpose}: ${messageOf(error)}`);
      return undefined;
    });
  }

  async #diagnoseApp(port: number, signal: AbortSignal): Promise<FailureDiagnosis> {
    const { guest } = this.cell.lease;
    const state = await readState(guest, signal);
    const since = this.#weblogStart(state);
    const { quote, seen, ...conclusion } = explainApp(state, port, since);
    const quoted = await quoteServices(guest, quote.slice(0, MOST_SERVICES), since ?? 0, signal);
    return { ...conclusion, seen: [...quoted, ...seen] };
  }

  /** To be called for each check that fails the cell, before the next one changes the guest. It gives one diagnosis at most. */
  async diagnose({ probe }: Check, { causes }: CheckFailure): Promise<FailureDiagnosis | undefined> {
    const port = closedPortIn(causes);
    this.#hasFailedOfDeath ||= port !== undefined && port === this.#lastDeath?.port;
    await this.saveTraces([probe]);
    if (this.#hasDiagnosed || !this.#canInspect) return undefined;
    const found = await this.#tryTo("diagnose the failure", async (signal) => {
      if (port) return this.#diagnoseApp(port, signal);
      return causes.some((cause) => cause instanceof TraceMissing)
        ? diagnoseMissingTrace(this.cell, probe, signal)
        : undefined;
    });
    if (!found) return undefined;
    this.#hasDiagnosed = true;
    // Masked before it is cut, since half a secret would not be found.
    const clean = (line: string) => this.cell.context.masker.text(line).slice(0, LONGEST_LINE);
    return { cause: found.cause, inferred: clean(found.inferred), seen: found.seen.map(clean) };
  }

  /** Saves what the intake of these checks has received, once. */
  async saveTraces(probes: Check["probe"][]): Promise<void> {
    const intake = probes.map((probe) => intakeOf(this.cell, probe)).find(Boolean);
    if (!intake || this.#hasSavedTraces) return;
    await this.#tryTo(`save ${TRACES_FILE}`, async (signal) => {
      this.cell.recorder.save(TRACES_FILE, toJson({ formatVersion: 1, ...(await intake.received(signal)) }));
      this.#hasSavedTraces = true;
    });
  }
}
