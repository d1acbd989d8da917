import { createRequire } from "node:module";
import { LocalWorkspace, type LocalWorkspaceOptions, PulumiCommand, Stack } from "@pulumi/pulumi/automation/index.js";
import pLimit, { type LimitFunction } from "p-limit";
import { getOrCreateAsync } from "../../support/collections.js";
import { InfrastructureError, InputError } from "../../support/errors.js";
import { randomHex } from "../../support/files.js";
import { SECOND, TimeoutError, unlessAborted, waitAtMost, withDeadline } from "../../support/time.js";
import { resourceName } from "../labels.js";
import type { ProviderOptions } from "../types.js";
import type { Ec2 } from "./ec2.js";
import type { LaunchCall, Launcher, ResolvedLaunch } from "./launch.js";
import { awsPluginVersion, causeOf, OLDEST_PULUMI, PULUMI_HINT, requirePulumi } from "./pulumi-cli.js";
import { declareInstance } from "./pulumi-program.js";
import type { Stacks } from "./pulumi-stacks.js";
import { durationSetting } from "./settings.js";

/**
 * The Automation API interrupts the CLI at each abort event. After the first, the CLI waits for what its plugin
 * is creating, for longer than CI gives a cancelled job. After the second it ends both, so that nothing is
 * launched after the sweep.
 */
async function stop(running: Promise<unknown>, signal: AbortSignal): Promise<void> {
  const ended = running.catch(() => {});
  // A busy CLI can see two interrupts as one.
  for (const wait of [SECOND, 5 * SECOND]) {
    if (await waitAtMost(wait, ended)) return;
    signal.dispatchEvent(new Event("abort"));
  }
  await waitAtMost(10 * SECOND, ended);
}

/** Launches each machine as a stack of its own, through the Automation API. */
export class PulumiEngine implements Launcher {
  /** The plugin makes a new client token for each create. */
  readonly idempotent = false;
  readonly #once = new Map<string, Promise<PulumiCommand>>();
  readonly #limit: LimitFunction;
  readonly #timeoutMs: number;

  constructor(
    options: ProviderOptions,
    private readonly ec2: Ec2,
    private readonly stacks: Stacks,
  ) {
    // Each launch takes about half a gigabyte.
    this.#limit = pLimit(options.pulumiConcurrency ?? 4);
    this.#timeoutMs = durationSetting(options.env, "PROVISION_PULUMI_TIMEOUT", "10m");
  }

  #command(): Promise<PulumiCommand> {
    return getOrCreateAsync(this.#once, "command", async () => {
      requirePulumi(process.env);
      // Pulumi accepts only a SemVer of the installed package, and the bundle has a copy of its own.
      const { SemVer }: typeof import("semver") = createRequire(import.meta.url)("semver");
      return PulumiCommand.get({ version: new SemVer(OLDEST_PULUMI) }).catch((error: unknown) => {
        throw new InputError(`the Pulumi CLI cannot be used: ${causeOf(error)}`, PULUMI_HINT);
      });
    });
  }

  async #workspace(name: string, program: LocalWorkspaceOptions["program"] = async () => {}): Promise<LocalWorkspace> {
    return LocalWorkspace.create({ pulumiCommand: await this.#command(), program, ...this.stacks.open(name) });
  }

  /** Installs the plugin before launches fan out, because parallel installs race. */
  async preflight(signal: AbortSignal): Promise<void> {
    await this.#command();
    const install = async () => (await this.#workspace("plugins")).installPlugin("aws", `v${awsPluginVersion()}`);
    const once = () =>
      withDeadline(this.#timeoutMs, signal, (limit) => unlessAborted(install(), limit)).catch((error: unknown) => {
        throw new InfrastructureError(causeOf(error));
      });
    await this.ec2.call("install Pulumi's aws plugin", once, { signal });
  }

  /** Runs within `--pulumi-concurrency` and our own timeout. */
  #operate<T>(outer: AbortSignal, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return this.#limit(() =>
      withDeadline(this.#timeoutMs, outer, async (signal) => {
        const running = work(signal);
        try {
          return await unlessAborted(running, signal);
        } catch (error) {
          await stop(running, signal);
          outer.throwIfAborted();
          throw error instanceof InputError
            ? error
            : new InfrastructureError(`pulumi ${error instanceof TimeoutError ? "" : "failed: "}${causeOf(error)}`);
        }
      }),
    );
  }

  async #createStack(name: string, launch: ResolvedLaunch, signal: AbortSignal): Promise<Stack> {
    const stack = await Stack.create(name, await this.#workspace(name, async () => declareInstance(launch)));
    // The provider's own retries would hide a lack of capacity for most of an hour.
    await stack.setAllConfig({ "aws:region": { value: this.ec2.region }, "aws:maxRetries": { value: "3" } });
    // The Automation API ignores a signal that has fired already.
    signal.throwIfAborted();
    return stack;
  }

  async launch(machine: string, launch: ResolvedLaunch, { signal: outer, onSend }: LaunchCall): Promise<string> {
    const name = resourceName(machine);
    // An earlier attempt's stack would name an instance that has been terminated since.
    if (this.stacks.has(name)) await unlessAborted(this.stacks.drop(name), outer);
    return this.#operate(outer, async (signal) => {
      const stack = await this.#createStack(name, launch, signal);
      onSend();
      const { outputs } = await stack.up({ signal, color: "never" });
      const id = outputs.instanceId?.value;
      if (typeof id !== "string") throw new Error("the stack has no instanceId output");
      return id;
    });
  }

  /** For `doctor`. It proves the CLI, the backend, the plugin and its credentials, and creates no resource. */
  async preview(launch: ResolvedLaunch, outer: AbortSignal): Promise<void> {
    const name = resourceName(randomHex(6));
    await this.#operate(outer, async (signal) =>
      (await this.#createStack(name, launch, signal)).preview({ signal, color: "never" }),
    ).finally(() => this.stacks.drop(name));
  }
}
