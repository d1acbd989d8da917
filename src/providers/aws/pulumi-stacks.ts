import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { execa } from "execa";
import pLimit from "p-limit";
import semver from "semver";
import { getOrCreate, getOrCreateAsync } from "../../support/collections.js";
import { InfrastructureError, messageOf } from "../../support/errors.js";
import { findOnPath, namesIn, readIfPresent, statOf } from "../../support/files.js";
import { processState, thisProcess } from "../../support/process-id.js";
import { MINUTE } from "../../support/time.js";
import type { ProviderOptions } from "../types.js";
import { causeOf } from "./pulumi-cli.js";

/** The first CLI that can remove a stack's backups with it. */
const REMOVES_BACKUPS = "3.188.0";
const LOCKED = /stack is currently locked|update is currently in progress/;
/** A file in a stack's folder once its instance is terminated. It names the process that will remove the stack. */
const ENDED = "ended";

/**
 * Where the stacks live, and their removal. A stack has one instance, which is terminated through the SDK, so
 * removing the stack needs no `pulumi destroy` and no plugin, and does not count towards `--pulumi-concurrency`.
 */
export class Stacks {
  readonly #root: string;
  readonly #limit = pLimit(2);
  readonly #versions = new Map<string, Promise<string>>();
  readonly #dropping = new Map<string, Promise<void>>();
  readonly #failures = new Map<string, string>();

  constructor(
    private readonly options: ProviderOptions,
    private readonly region: string,
  ) {
    this.#root = path.resolve(options.stateDir, "pulumi", "work");
  }

  /** Makes the stack's folder. Without one of our own, each workspace would leave a temporary one behind. */
  open(name: string): { workDir: string; envVars: Record<string, string> } {
    const { env } = this.options;
    const workDir = path.join(this.#root, name);
    // Each machine has a backend of its own, which is removed with its folder.
    const backend = path.join(workDir, "backend");
    fs.mkdirSync(backend, { recursive: true });
    fs.writeFileSync(path.join(workDir, "Pulumi.yaml"), "name: provision\nruntime: nodejs\n");
    const hasPassphrase = env.PULUMI_CONFIG_PASSPHRASE !== undefined || env.PULUMI_CONFIG_PASSPHRASE_FILE;
    const envVars = {
      PULUMI_BACKEND_URL: env.PULUMI_BACKEND_URL || pathToFileURL(backend).href,
      PULUMI_SKIP_UPDATE_CHECK: "true",
      PULUMI_DIY_BACKEND_DISABLE_CHECKPOINT_BACKUPS: env.PULUMI_DIY_BACKEND_DISABLE_CHECKPOINT_BACKUPS ?? "true",
      AWS_REGION: this.region,
      // The stack has no secrets.
      ...(hasPassphrase ? {} : { PULUMI_CONFIG_PASSPHRASE: "" }),
    };
    return { workDir, envVars };
  }

  /** Whether a launch on this host has made the stack. */
  has(name: string): boolean {
    return statOf(path.join(this.#root, name)) !== undefined;
  }

  /** Only for a stack whose instances are terminated. One that is gone is no error. */
  drop(name: string): Promise<void> {
    return getOrCreate(this.#dropping, name, () =>
      this.#limit(() => this.#remove(name)).finally(() => this.#dropping.delete(name)),
    );
  }

  /** Returns at once. `close` waits for it, and if this process is killed first, a later one's `close` does it. */
  dropLater(name: string): void {
    // The stack of a machine that ran on another host can only be in a backend of the user's.
    if (!this.has(name) && !(this.options.env.PULUMI_BACKEND_URL && findOnPath("pulumi"))) return;
    fs.writeFileSync(path.join(this.open(name).workDir, ENDED), thisProcess());
    this.drop(name).catch((error: unknown) => this.#failures.set(name, messageOf(error)));
  }

  async close(): Promise<void> {
    const abandoned = namesIn(this.#root).filter((name) => this.#isAbandoned(name));
    await Promise.allSettled([...this.#dropping.values(), ...abandoned.map((name) => this.drop(name))]);
    const left = [...this.#failures].map(([name, cause]) => `Pulumi stack ${name} stays for a later gc: ${cause}`);
    this.#failures.clear();
    if (left.length > 0) throw new InfrastructureError(left.join("\n"));
  }

  #isAbandoned(name: string): boolean {
    const dropper = readIfPresent(path.join(this.#root, name, ENDED));
    return dropper !== undefined && processState(dropper) !== "alive";
  }

  async #remove(name: string): Promise<void> {
    await this.#removeFromBackend(name).catch((error: unknown) => {
      if (this.options.env.PULUMI_BACKEND_URL && !/no stack named/.test(messageOf(error)))
        throw new InfrastructureError(`pulumi failed: ${causeOf(error)}`);
    });
    fs.rmSync(path.join(this.#root, name), { recursive: true, force: true });
    this.#failures.delete(name);
  }

  /** Runs the CLI directly, because the Automation API cannot remove the backups. */
  async #removeFromBackend(name: string): Promise<void> {
    const { workDir: cwd, envVars: env } = this.open(name);
    // Detached, so that Ctrl-C reaches us alone.
    const run = execa({ cwd, env, stdin: "ignore", timeout: 2 * MINUTE, detached: true });
    const pulumi = async (...args: string[]) => (await run("pulumi", [...args, "--non-interactive"])).stdout;
    const version = semver.coerce(await getOrCreateAsync(this.#versions, "cli", () => pulumi("version")));
    const backups = version && semver.gte(version, REMOVES_BACKUPS) ? ["--remove-backups"] : [];
    const remove = () => pulumi("stack", "rm", "--yes", "--force", ...backups, name);
    await remove().catch(async (error: unknown) => {
      // Only one machine uses a stack, so a lock on it must be left over from a CLI that was killed.
      if (!LOCKED.test(messageOf(error))) throw error;
      await pulumi("cancel", "--yes", "--stack", name);
      await remove();
    });
  }
}
