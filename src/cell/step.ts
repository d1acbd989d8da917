import { unmatchedWarning } from "../inputs/copies/sources.js";
import { splitLocalScript } from "../inputs/local-script.js";
import { hasLocalPart, type PlannedStep } from "../model/plan.js";
import { interpreterWarnings } from "../recipe/interpreter.js";
import { findTransientError } from "../recipe/transient-errors.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { Tail } from "../support/tail.js";
import { SECOND, sleep, TimeoutError, withDeadline } from "../support/time.js";
import { recordComponents } from "./components.js";
import type { LiveCell } from "./context.js";
import { findHarmBeforeReboot, noteCrashesIn } from "./evidence/harm.js";
import { TaskFailed } from "./failure.js";
import { commandForScript, runLocal } from "./local-command.js";
import { rebootCommand, runAndReboot } from "./reboot.js";
import { remoteScriptOf } from "./remote-script.js";

export interface StepHooks {
  /** Called once the local command has made its files, just before they are read for copying. */
  onFilesReady?(): void;
  defaultTimeoutMs?: number;
}

/** One step: local command, copies, remote command. */
export class StepRun {
  #onExit: (code: number | null) => void = () => {};

  constructor(
    private readonly cell: LiveCell,
    private readonly step: PlannedStep,
    private readonly hooks: StepHooks = {},
  ) {}

  run(): Promise<void> {
    const { cell, step, hooks } = this;
    return cell.recorder.step(step, (onExit) => {
      this.#onExit = onExit;
      for (const { message } of interpreterWarnings(step)) this.#warn(message);
      const runsLocalPart = hasLocalPart(step) && !cell.files.ranAhead.has(step);
      return this.#withRetries(runsLocalPart, async (signal) => {
        if (runsLocalPart) await this.#runLocalParts(signal);
        hooks.onFilesReady?.();
        if (step.copies.length > 0) await this.#copy(signal);
        await this.#runRemotePart(signal);
      });
    });
  }

  /** Only the local part, which needs no machine. */
  runAhead(): Promise<void> {
    this.cell.files.ranAhead.add(this.step);
    const work = () => this.#withRetries(true, (signal) => this.#runLocalParts(signal));
    return this.cell.recorder.phase(`${this.step.id} (local)`, work, this.step);
  }

  async #withRetries(runsLocalPart: boolean, work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { recorder, context, files } = this.cell;
    const { retries } = this.step.options;
    for (let tried = 1; ; tried++) {
      // Waiting for other cells does not count towards the step's timeout.
      if (runsLocalPart) await files.beforeLocalPart(this.step);
      try {
        return await this.#tryOnce(work);
      } catch (error) {
        // A lost connection leaves the step's outcome unknown, so it is never run again.
        if (!(error instanceof TaskFailed) || tried > retries) throw error;
        recorder.notice(`${error.message}; retry ${tried} of ${retries}`);
        recorder.forgetOutput();
        await sleep(Math.min(tried, 10) * SECOND, context.signal);
      }
    }
  }

  async #tryOnce(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { context, lease } = this.cell;
    const limit = this.step.options.timeoutMs ?? this.hooks.defaultTimeoutMs ?? context.stepTimeoutMs;
    const { failedLogins } = lease;
    this.#onExit(null);
    try {
      await withDeadline(limit, context.signal, work);
    } catch (error) {
      if (context.signal.aborted || error instanceof InfrastructureError || error instanceof TaskFailed) throw error;
      // A step that spent its time on refused logins is the machine's fault.
      if (error instanceof TimeoutError && lease.failedLogins > failedLogins) await lease.requireLogin();
      const waiting = error instanceof TimeoutError && this.step.options.reboot ? " with no new boot" : "";
      throw new TaskFailed(messageOf(error) + waiting);
    }
  }

  #isAccepted(status: number): boolean {
    return status === 0 || this.step.options.okExitCodes.includes(status);
  }

  #judge(what: string, exitCode: number): void {
    const { recorder, context } = this.cell;
    this.#onExit(exitCode);
    if (this.#isAccepted(exitCode)) return;
    const transient = findTransientError(recorder.output, context.transientErrors);
    const known = transient ? ` (known transient error: ${transient})` : "";
    throw new TaskFailed(`${what} ended with exit code ${exitCode}${known}`, { kind: "step", exitCode, transient });
  }

  async #runLocalParts(signal: AbortSignal): Promise<void> {
    const { plan, context, recorder } = this.cell;
    const { entry, options } = this.step;
    const run = async (what: string, script: string) => {
      const env = { ...context.processEnv, ...plan.environment, ...plan.secrets };
      const command = { script, cwd: plan.root, env, strict: options.strict };
      this.#judge(what, await recorder.capture((output) => runLocal({ ...command, ...output }, signal)));
    };
    if (entry.localCommand) await run("local-command", entry.localCommand);
    if (entry.localScript) await run("local-script", commandForScript(splitLocalScript(plan.root, entry.localScript)));
    await this.cell.files.afterLocalPart(this.step);
  }

  #warn(message: string): void {
    this.cell.recorder.warn(`step ${this.step.id}: ${message}`);
  }

  async #copy(signal: AbortSignal): Promise<void> {
    const { files, lease } = this.cell;
    const upload = files.uploadOf(this.step);
    for (const pattern of upload.unmatched ?? []) this.#warn(unmatchedWarning(pattern));
    await lease.guest.upload({ ...upload, warn: (message) => this.#warn(message) }, signal);
  }

  async #runRemotePart(signal: AbortSignal): Promise<void> {
    const {
      recorder,
      plan,
      lease: { guest },
    } = this.cell;
    const { environment, secrets, vm } = plan;
    const { kind, options } = this.step;
    const script = remoteScriptOf(this.step, vm) || (options.reboot ? rebootCommand(vm) : undefined);
    const stdout = kind === "tested_components" ? new Tail(1024 * 1024) : undefined;
    if (script) {
      const env = options.populateEnv ? { ...environment, ...secrets } : {};
      const { strict, pty, loginShell } = options;
      const command = { script, env, strict, pty, loginShell, merged: !stdout };
      const run = () =>
        recorder.capture(({ onStdout, onStderr }) => {
          const collect = (chunk: Buffer) => {
            // Collect bytes, since a chunk may end inside a character.
            stdout?.push(chunk.toString("latin1"));
            onStdout(chunk);
          };
          return guest.run({ ...command, onStdout: collect, onStderr }, signal);
        });
      const isAccepted = (status: number) => this.#isAccepted(status);
      if (options.reboot) await findHarmBeforeReboot(this.cell);
      const printedLocally = recorder.output.length;
      const status = await (options.reboot ? runAndReboot(guest, run, isAccepted, signal) : run());
      noteCrashesIn(this.cell, recorder.output.slice(printedLocally));
      this.#judge("remote-command", status);
    }
    if (stdout) recordComponents(this.cell, Buffer.from(stdout.text, "latin1").toString());
  }
}
