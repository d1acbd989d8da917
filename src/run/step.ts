import { listUpload } from "../plan/copies.js";
import { splitLocalScript } from "../plan/local-script.js";
import type { PlannedStep } from "../plan/types.js";
import { findTransientError } from "../recipe/transient-errors.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { toJson } from "../support/files.js";
import { Tail } from "../support/tail.js";
import { SECOND, sleep, TimeoutError, withDeadline } from "../support/time.js";
import type { Guest } from "../transport/types.js";
import { parseComponents } from "./components.js";
import { TaskFailed } from "./failure.js";
import { commandForScript, runLocal } from "./local-command.js";
import { rebootCommand, runAndReboot } from "./reboot.js";
import type { Recorder } from "./recorder.js";

export interface StepHooks {
  /** Called once the local command has made its files, just before they are read for copying. */
  onFilesReady?(): void;
  defaultTimeoutMs?: number;
}

/** One step: local command, copies, remote command. */
export class StepRun {
  constructor(
    private readonly recorder: Recorder,
    private readonly guest: Guest,
    private readonly step: PlannedStep,
    private readonly hooks: StepHooks = {},
  ) {}

  run(): Promise<void> {
    const { recorder, step } = this;
    return recorder.track("step", recorder.resultOf(step), step.entry.at, async () => {
      for (let tried = 1; ; tried++) {
        try {
          return await this.#tryOnce();
        } catch (error) {
          // A lost connection leaves the step's outcome unknown, so it is never run again.
          if (!(error instanceof TaskFailed) || tried > step.options.retries) throw error;
          recorder.notice(`${error.message}; retry ${tried} of ${step.options.retries}`);
          recorder.forgetOutput();
          await sleep(Math.min(tried, 10) * SECOND, recorder.context.signal);
        }
      }
    });
  }

  async #tryOnce(): Promise<void> {
    const { context } = this.recorder;
    const limit = this.step.options.timeoutMs ?? this.hooks.defaultTimeoutMs ?? context.stepTimeoutMs;
    this.recorder.resultOf(this.step).exitCode = null;
    try {
      await withDeadline(limit, context.signal, async (signal) => {
        await this.#runLocalParts(signal);
        this.hooks.onFilesReady?.();
        if (this.step.copies.length > 0)
          await this.guest.upload(listUpload(this.recorder.plan.root, this.step.copies), signal);
        await this.#runRemotePart(signal);
      });
      this.recorder.resultOf(this.step).exitCode ??= 0;
    } catch (error) {
      if (context.signal.aborted || error instanceof InfrastructureError || error instanceof TaskFailed) throw error;
      const waiting = error instanceof TimeoutError && this.step.options.reboot ? " with no new boot" : "";
      throw new TaskFailed(messageOf(error) + waiting);
    }
  }

  #isAccepted(status: number): boolean {
    return status === 0 || this.step.options.okExitCodes.includes(status);
  }

  #judge(what: string, exitCode: number): void {
    const { recorder } = this;
    recorder.resultOf(this.step).exitCode = exitCode;
    if (this.#isAccepted(exitCode)) return;
    const transient = findTransientError(recorder.output, recorder.context.transientErrors);
    const known = transient ? ` (known transient error: ${transient})` : "";
    throw new TaskFailed(`${what} ended with exit code ${exitCode}${known}`, { kind: "step", exitCode, transient });
  }

  async #runLocalParts(signal: AbortSignal): Promise<void> {
    const { plan, context } = this.recorder;
    const { entry, options } = this.step;
    const run = async (what: string, script: string) => {
      const env = { ...context.env, ...plan.environment, ...plan.secrets };
      const command = { script, cwd: plan.root, env, strict: options.strict };
      this.#judge(what, await this.recorder.capture((output) => runLocal({ ...command, ...output }, signal)));
    };
    if (entry.localCommand) await run("local-command", entry.localCommand);
    if (entry.localScript) await run("local-script", commandForScript(splitLocalScript(plan.root, entry.localScript)));
  }

  async #runRemotePart(signal: AbortSignal): Promise<void> {
    const { recorder, guest } = this;
    const { environment, secrets, vm } = recorder.plan;
    const { entry, kind, options } = this.step;
    const script = entry.remoteCommand || (options.reboot ? rebootCommand(vm) : undefined);
    const stdout = kind === "tested_components" ? new Tail(1024 * 1024) : undefined;
    if (script) {
      const env = options.populateEnv ? { ...environment, ...secrets } : {};
      const command = { script, env, strict: options.strict, pty: options.pty, merged: !stdout };
      const run = () =>
        recorder.capture(({ onStdout, onStderr }) => {
          const collect = (chunk: Buffer) => {
            // As bytes, since a chunk may end inside a character.
            stdout?.push(chunk.toString("latin1"));
            onStdout(chunk);
          };
          return guest.run({ ...command, onStdout: collect, onStderr }, signal);
        });
      const isAccepted = (status: number) => this.#isAccepted(status);
      this.#judge("remote-command", await (options.reboot ? runAndReboot(guest, run, isAccepted, signal) : run()));
    }
    if (stdout) this.#saveComponents(Buffer.from(stdout.text, "latin1").toString());
  }

  #saveComponents(stdout: string): void {
    const { recorder } = this;
    const found = parseComponents(stdout);
    if (!found)
      throw new TaskFailed(`the output does not end with a JSON object of versions, such as {"agent": "7.60.0"}`);
    const components = Object.fromEntries(
      Object.entries(found).map((pair) => pair.map((text) => recorder.clean(text))),
    );
    recorder.result.components = components;
    recorder.log.save("tested_components.json", toJson(components));
    recorder.log.save("tested_components.log", `${JSON.stringify(components)}\n`);
  }
}
