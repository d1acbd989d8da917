import { cacheKeyOf } from "../../inputs/cache-key.js";
import { messageOf } from "../../support/errors.js";
import { FORMAT_VERSIONS } from "../../support/stored.js";
import { fromNow, isPast } from "../../support/time.js";
import type { LiveCell } from "../context.js";
import { runOwnScript } from "../guest-script.js";
import { CachedSteps } from "./cached-steps.js";
import { saveImageNote } from "./history.js";
import type { StepCache } from "./types.js";

// Each line is: provision-step, the format version, the key of the steps up to this one, its expiry.
const LINE = new RegExp(`provision-step ${FORMAT_VERSIONS.cache} ([0-9a-f]{32}) ([\\d:.TZ-]+)`, "g");

const SHELL = {
  read: "cat ~/.cache/provision/steps 2>/dev/null; true",
  clear: "rm -f ~/.cache/provision/steps",
  write: (text: string) =>
    `mkdir -p ~/.cache/provision && cd ~/.cache/provision && echo '${text}' >steps.$$ && mv -f steps.$$ steps`,
};

const POWERSHELL = {
  read: "if (Test-Path ~/.cache/provision/steps) { Get-Content ~/.cache/provision/steps }",
  clear: "if (Test-Path ~/.cache/provision/steps) { Remove-Item ~/.cache/provision/steps }",
  write: (text: string) => `New-Item -Force -ItemType File ~/.cache/provision/steps -Value '${text}' | Out-Null`,
};

/** For a host that has no images: it carries its own record of the cached steps that it has been through. */
export class HostCache implements StepCache {
  readonly #cached: CachedSteps;
  readonly #scripts: typeof SHELL;
  #done: { key: string; expiresAt: string }[] = [];

  constructor(private readonly cell: LiveCell) {
    this.#cached = new CachedSteps(cell);
    this.#scripts = cell.plan.vm.os_type === "windows" ? POWERSHELL : SHELL;
  }

  async start(): Promise<number> {
    const { context, lease } = this.cell;
    await this.#cached.read();
    await lease.start(await lease.resolveBase());
    await this.#keepAtMost(context.cache === "use" ? this.#cached.inputs.length : 0);
    return this.#done.length;
  }

  /** The steps that run again are not recorded: the machine may have been changed by hand. */
  async resumeAt(first: number): Promise<void> {
    this.#cached.inputs.push(...this.#cached.inputsNow(first));
    await this.#keepAtMost(this.#cached.inputs.length);
  }

  #keyAt(index: number): string {
    return cacheKeyOf(this.cell.plan.base, this.#cached.inputs.slice(0, index + 1));
  }

  /**
   * Any step that is about to run, cached or not, may overwrite what a recorded one left. So the record is first cut
   * down to the steps that this run shares with it, and if that fails, nothing runs.
   */
  async #keepAtMost(most: number): Promise<void> {
    if (most === 0) return void (await this.#run("clear the record of cached steps", this.#scripts.clear));
    const text = await this.#run("read the record of cached steps", this.#scripts.read);
    const recorded = [...text.matchAll(LINE)].map(([, key = "", expiresAt = ""]) => ({ key, expiresAt }));
    for (const [index, entry] of recorded.slice(0, most).entries()) {
      if (entry.key !== this.#keyAt(index) || isPast(entry.expiresAt)) break;
      this.#done.push(entry);
    }
    if (this.#done.length < recorded.length) await this.#write();
  }

  async stepPassed(index: number): Promise<void> {
    const { plan, context, lease, recorder } = this.cell;
    if (context.cache === "off" || lease.isResumed || index !== this.#done.length || !this.#cached.stillHolds(index))
      return;
    const expiresAt = fromNow(context.cacheTtlMs);
    this.#done.push({ key: this.#keyAt(index), expiresAt });
    await this.#write().catch((error: unknown) => {
      context.signal.throwIfAborted();
      recorder.warn(messageOf(error));
    });
    saveImageNote(context.stateDir, context.provider.name, plan, {
      baseId: plan.base,
      steps: this.#cached.inputs.slice(0, index + 1),
      expiresAt,
    });
  }

  #run(purpose: string, script: string): Promise<string> {
    return runOwnScript(this.cell.lease.guest, purpose, script, this.cell.context.signal);
  }

  async #write(): Promise<void> {
    const lines = this.#done.map(({ key, expiresAt }) => `provision-step ${FORMAT_VERSIONS.cache} ${key} ${expiresAt}`);
    await this.#run("record the cached steps", this.#scripts.write(lines.join("\n")));
  }

  async close(): Promise<void> {}
}
