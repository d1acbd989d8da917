import path from "node:path";
import { cacheKeyOf } from "../../plan/cache-key.js";
import type { StepInputs } from "../../plan/step-inputs.js";
import { BootError, type CachedImage, type ImageStore } from "../../providers/types.js";
import { messageOf } from "../../support/errors.js";
import { acquireLock, type Unlock } from "../../support/lock.js";
import { fromNow } from "../../support/time.js";
import type { Lease } from "../lease.js";
import type { Recorder } from "../recorder.js";
import { cachedInputs, explainMiss, saveImageNote } from "./history.js";
import { newestUsable } from "./listing.js";
import { whileSealed } from "./seal.js";
import type { StepCache } from "./types.js";

export interface ImageHooks {
  /** Another cell of this run has just built the image, so a refresh must not build it again. */
  fresh?: boolean;
  /** Cells that share the image may start: it exists, or waiting for it would not help. */
  onImageSettled?(): void;
}

/** Starts a cell from the image of its cached steps, or builds that image on the way. */
export class ImageCache implements StepCache {
  #baseId = "";
  #key = "";
  #wanted: StepInputs[] = [];
  #seen: CachedImage[] = [];
  #unlock: Unlock | undefined;
  #publishing: Promise<void> | undefined;

  constructor(
    private readonly recorder: Recorder,
    private readonly lease: Lease,
    private readonly images: ImageStore,
    private readonly hooks: ImageHooks,
  ) {}

  #keyOf(steps: StepInputs[]): string {
    return cacheKeyOf(`${this.recorder.plan.base} ${this.#baseId}`, steps);
  }

  async start(): Promise<number> {
    const { recorder, lease } = this;
    const image = await recorder.phase("find image", () => this.#find());
    if (image) {
      this.hooks.onImageSettled?.();
      try {
        await lease.start(image.id);
        recorder.result.cache = { outcome: "hit", image: image.id };
        this.#note(this.#wanted, image.expiresAt);
        return this.#wanted.length;
      } catch (error) {
        if (!(error instanceof BootError)) throw error;
        recorder.warn(`cache image ${image.id} did not boot, so the cell starts from the base: ${error.message}`);
        await lease.destroy();
      }
    }
    await lease.start(this.#baseId);
    // Only now is the image known to be at fault, and not the network or the host.
    if (image) await this.#remove([image]);
    return 0;
  }

  async #find(): Promise<CachedImage | undefined> {
    const { recorder, images } = this;
    const { plan, context } = recorder;
    const { signal } = context;
    this.#baseId = await context.provider.resolveBase(plan.vm, recorder.activity);
    this.#wanted = cachedInputs(plan);
    this.#key = this.#keyOf(this.#wanted);
    const refresh = context.cache === "refresh" && !this.hooks.fresh;
    const look = async () => {
      this.#seen = await images.list(this.#key, signal);
      return refresh ? undefined : newestUsable(this.#seen);
    };
    let image = await look();
    if (!image && images.lockBuilds) {
      const onWait = () => recorder.notice("waiting for another process that is building the same image");
      this.#unlock = await acquireLock(path.join(context.stateDir, "locks", this.#key), { signal, onWait });
      image = await look();
      if (image) await this.#releaseLock();
    }
    recorder.notice(
      image ? `starting from cache image ${image.id}` : `no cache image: ${refresh ? "refreshing" : this.#whyNot()}`,
    );
    return image;
  }

  #whyNot(): string {
    const { plan, context } = this.recorder;
    if (this.#seen.some((image) => image.state === "pending")) return "another job is still making it";
    try {
      const reasons = explainMiss(context.stateDir, context.provider.name, plan, this.#baseId);
      return reasons ? reasons.join("; ") || "it was removed" : "this cell has not run here before";
    } catch (error) {
      return messageOf(error);
    }
  }

  async stepPassed(steps: StepInputs[]): Promise<void> {
    if (steps.length < this.#wanted.length) return;
    const { recorder, lease } = this;
    const { plan, context } = recorder;
    const { signal } = context;
    const expiresAt = fromNow(context.cacheTtlMs);
    // The steps as they ran: a local command may have made files since the look-up.
    const request = {
      machine: lease.record.id,
      key: this.#keyOf(steps),
      vm: plan.vm.name,
      expiresAt,
      replaces: this.#seen,
    };
    const { key } = await context.provider.credentials(plan.vm);
    const publication = await recorder.phase("save image", () =>
      whileSealed(lease.guest, plan.vm, key?.publicKey ?? "", signal, () =>
        this.images.publish(request, signal).catch((error: unknown) => this.#carryOnWithout(error)),
      ),
    );
    await this.#releaseLock();
    if (!publication) return this.hooks.onImageSettled?.();
    this.#publishing = publication
      .ready(signal)
      .then(async () => {
        recorder.result.cache = { outcome: "built", image: publication.id };
        this.#note(steps, expiresAt);
        await this.#remove(this.#seen.filter((image) => image.state !== "pending"));
      })
      .catch((error: unknown) => (signal.aborted ? undefined : this.#carryOnWithout(error)))
      .finally(() => this.hooks.onImageSettled?.());
  }

  /** The cache only saves time, so its failure is not the cell's. */
  #carryOnWithout(error: unknown): undefined {
    this.recorder.context.signal.throwIfAborted();
    this.recorder.warn(`the cache image was not saved: ${messageOf(error)}`);
  }

  #note(steps: StepInputs[], expiresAt: string): void {
    const { plan, context } = this.recorder;
    saveImageNote(context.stateDir, context.provider.name, plan, { baseId: this.#baseId, steps, expiresAt });
  }

  async #remove(images: CachedImage[]): Promise<void> {
    for (const image of images) {
      await this.images
        .remove(image)
        .catch((error: unknown) => this.recorder.notice(`old image ${image.id} stays: ${messageOf(error)}`));
    }
  }

  async #releaseLock(): Promise<void> {
    await this.#unlock?.();
    this.#unlock = undefined;
  }

  /** Destroying a machine while its image is pending can spoil the image. */
  async close(): Promise<void> {
    await this.#releaseLock();
    await this.#publishing;
  }
}
