import { cacheKeyOf } from "../../plan/cache-key.js";
import type { StepInputs } from "../../plan/step-inputs.js";
import { messageOf } from "../../support/errors.js";
import { FORMAT_VERSIONS } from "../../support/stored.js";
import { fromNow, isPast } from "../../support/time.js";
import type { Guest } from "../../transport/types.js";
import { runOwnScript } from "../guest-script.js";
import type { Lease } from "../lease.js";
import type { Recorder } from "../recorder.js";
import { cachedInputs, saveImageNote } from "./history.js";
import type { StepCache } from "./types.js";

// Each line is: provision-step, the format version, the key of the steps up to this one, its expiry.
const LINE = new RegExp(`provision-step ${FORMAT_VERSIONS.cache} ([0-9a-f]{32}) ([\\d:.TZ-]+)`, "g");

const SHELL = {
  read: "cat ~/.cache/provision/steps 2>/dev/null; true",
  write: (text: string) =>
    `mkdir -p ~/.cache/provision && cd ~/.cache/provision && echo '${text}' >steps.$$ && mv -f steps.$$ steps`,
};

const POWERSHELL = {
  read: "if (Test-Path ~/.cache/provision/steps) { Get-Content ~/.cache/provision/steps }",
  write: (text: string) => `New-Item -Force -ItemType File ~/.cache/provision/steps -Value '${text}' | Out-Null`,
};

/** For a host that has no images: it carries its own record of the cached steps that it has been through. */
export class HostCache implements StepCache {
  #done: { key: string; expiresAt: string }[] = [];

  constructor(
    private readonly recorder: Recorder,
    private readonly lease: Lease,
  ) {}

  get #scripts() {
    return this.recorder.plan.vm.os_type === "windows" ? POWERSHELL : SHELL;
  }

  async start(connected?: Guest): Promise<number> {
    const { plan, context } = this.recorder;
    await this.lease.start(await context.provider.resolveBase(plan.vm, this.recorder.activity), connected);
    const text = await runOwnScript(
      this.lease.guest,
      "read the record of cached steps",
      this.#scripts.read,
      context.signal,
    );
    const recorded = [...text.matchAll(LINE)].map(([, key = "", expiresAt = ""]) => ({ key, expiresAt }));
    const wanted = cachedInputs(plan);
    for (const [index, entry] of context.cache === "use" ? recorded.slice(0, wanted.length).entries() : []) {
      if (entry.key !== cacheKeyOf(plan.base, wanted.slice(0, index + 1)) || isPast(entry.expiresAt)) break;
      this.#done.push(entry);
    }
    // What the coming steps overwrite must not count as done, whether or not they pass.
    if (this.#done.length < Math.min(wanted.length, recorded.length)) await this.#write();
    return this.#done.length;
  }

  async stepPassed(steps: StepInputs[]): Promise<void> {
    const { plan, context } = this.recorder;
    if (context.cache === "off") return;
    const expiresAt = fromNow(context.cacheTtlMs);
    this.#done.push({ key: cacheKeyOf(plan.base, steps), expiresAt });
    await this.#write();
    saveImageNote(context.stateDir, context.provider.name, plan, { baseId: plan.base, steps, expiresAt });
  }

  async #write(): Promise<void> {
    const text = this.#done
      .map(({ key, expiresAt }) => `provision-step ${FORMAT_VERSIONS.cache} ${key} ${expiresAt}`)
      .join("\n");
    const { signal } = this.recorder.context;
    await runOwnScript(this.lease.guest, "record the cached steps", this.#scripts.write(text), signal).catch(
      (error: unknown) => {
        signal.throwIfAborted();
        this.recorder.warn(messageOf(error));
      },
    );
  }

  async close(): Promise<void> {}
}
