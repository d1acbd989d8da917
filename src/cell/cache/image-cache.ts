import { cacheKeyOf } from "../../inputs/cache-key.js";
import { removalOrder } from "../../machines/images.js";
import type { CachedImage, ImageStore } from "../../providers/types.js";
import { BootError } from "../../providers/types.js";
import { messageOf } from "../../support/errors.js";
import type { LiveCell } from "../context.js";
import { activityOf } from "../context.js";
import { dropBootState, recordKernelState, restoreBootState } from "./boot-state.js";
import { CachedSteps } from "./cached-steps.js";
import { explainMiss, saveImageNote } from "./history.js";
import type { Found } from "./image-finder.js";
import { ImageFinder } from "./image-finder.js";
import { ImageSaver, LOST_STATE_HINT } from "./image-saver.js";
import type { ImageClaims, StepCache } from "./types.js";

/** Starts a cell from the image with the most of its cached steps, and saves images as the remaining ones pass. */
export class ImageCache implements StepCache {
  readonly #cached: CachedSteps;
  readonly #publishing: Promise<void>[] = [];
  #finder: ImageFinder | undefined;
  /** Absent while nothing of this machine may be saved. */
  #saver: ImageSaver | undefined;
  #baseId = "";
  #keys: string[] = [];

  constructor(
    private readonly cell: LiveCell,
    private readonly store: ImageStore,
    private readonly claims?: ImageClaims,
  ) {
    this.#cached = new CachedSteps(cell);
  }

  async start(): Promise<number> {
    const { cell } = this;
    const { recorder, lease, context } = cell;
    await this.#cached.read();
    const found = await recorder.phase("find image", () => this.#find());
    if (found) this.claims?.startsFrom(found.depth);
    const booted = found && (await this.#boot(found.image));
    const from = booted && (await this.#restore(found)) ? found : undefined;
    if (!from) await lease.start(this.#baseId);
    if (found && !booted) {
      // The base has booted, so the image is at fault, unless another cell has booted it.
      if (context.images.booted.has(found.image.id)) return 0;
      context.images.saved.delete(found.image.key);
      await this.#remove([found.image]);
    }
    if (from?.depth === this.#keys.length) this.#noteWhole("hit", from.image.id, from.image.expiresAt);
    else await recordKernelState(cell);
    this.#saver = new ImageSaver(cell, this.store, {
      keys: this.#keys,
      seen: this.#finder?.seen ?? new Map(),
      parent: from?.image,
      onWhole: (id, expiresAt) => this.#noteWhole("built", id, expiresAt, from?.image.id),
    });
    return from?.depth ?? 0;
  }

  async resumeAt(): Promise<void> {}

  async #find(): Promise<Found | undefined> {
    const { cell } = this;
    const { plan, lease, recorder } = cell;
    const { inputs } = this.#cached;
    this.#baseId = await lease.resolveBase();
    this.#keys = inputs.map((_, index) => cacheKeyOf(`${plan.base} ${this.#baseId}`, inputs.slice(0, index + 1)));
    this.#finder = new ImageFinder(cell, this.store, this.#keys);
    const found = await this.#finder.find(this.claims?.mayWait ?? true);
    const next = inputs[found?.depth ?? 0];
    if (!next) recorder.notice(`starting from cache image ${found?.image.id}`);
    else {
      const from = found ? `starting from layer ${found.image.id}, ` : "";
      recorder.notice(`no cache image: ${this.#explainMiss()}; ${from}the first step that must run is ${next.id}`);
    }
    return found;
  }

  #explainMiss(): string {
    const { plan, context } = this.cell;
    if (context.cache === "refresh") return "refreshing";
    if (this.#finder?.seen.get(this.#keys.length)?.some(({ state }) => state === "pending"))
      return "another job is still making it";
    try {
      const reasons = explainMiss(context.stateDir, context.provider.name, plan, this.#baseId, this.#cached.inputs);
      return reasons ? reasons.join("; ") || "it was removed" : "this cell has not run here before";
    } catch (error) {
      return messageOf(error);
    }
  }

  /** One fault may be the host's or the network's, so an image gets two tries. */
  async #boot({ id }: CachedImage): Promise<boolean> {
    const { recorder, lease, context } = this.cell;
    for (let tries = 1; ; tries++) {
      try {
        await lease.start(id);
        context.images.booted.add(id);
        return true;
      } catch (error) {
        if (!(error instanceof BootError) || (await lease.explainLoss())) throw error;
        if (tries === 1) recorder.notice(`cache image ${id} did not boot, and gets one more try: ${error.message}`);
        else recorder.warn(`cache image ${id} did not boot, so the cell starts from the base: ${error.message}`);
        await lease.destroy();
        if (tries === 2) return false;
      }
    }
  }

  /** Destroys the machine and resolves to false if it is from a layer that lacks something that its steps did. */
  async #restore({ image, depth }: Found): Promise<boolean> {
    const { plan, recorder, lease } = this.cell;
    const isWhole = depth === this.#keys.length;
    // Where a run from the base reboots at this point, it loses the same things.
    const restore = isWhole && plan.rebootsAfterCachedSteps ? dropBootState : restoreBootState;
    const lost = await recorder.phase("restore", () => restore(this.cell));
    if (lost.length === 0) return true;
    if (isWhole) {
      recorder.warn(`this machine is from a cache image, and lacks ${lost.join("; ")}. ${LOST_STATE_HINT}`);
      return true;
    }
    recorder.notice(`layer ${image.id} lacks ${lost.join("; ")}, so the cell starts from the base`);
    await lease.destroy();
    return false;
  }

  #noteWhole(outcome: "hit" | "built", image: string, expiresAt: string, layer?: string): void {
    const { plan, context, recorder } = this.cell;
    recorder.note({ cache: { outcome, image, ...(layer && { layer }) } });
    saveImageNote(context.stateDir, context.provider.name, plan, {
      baseId: this.#baseId,
      steps: this.#cached.inputs,
      expiresAt,
    });
  }

  async stepPassed(index: number): Promise<void> {
    const depth = index + 1;
    if (this.#saver && !this.#cached.stillHolds(index)) {
      this.cell.recorder.warn(
        `a file of step "${this.#cached.inputs[index]?.id}" changed while it ran, so no image is saved`,
      );
      this.#saver = undefined;
    }
    const saving = await this.#saver?.saveAt(depth, this.claims?.awaiting(depth) ?? 0);
    if (depth === this.#keys.length) await this.#finder?.releaseLock();
    this.#publishing.push((saving?.done ?? Promise.resolve()).finally(() => this.claims?.finish(depth)));
  }

  /** An image that another one was built on is left in place. */
  async #remove(images: CachedImage[]): Promise<void> {
    if (images.length === 0 || this.cell.context.signal.aborted) return;
    const report = (error: unknown) =>
      void this.cell.recorder.notice(`an old image was not removed: ${messageOf(error)}`);
    const all = await this.store.list().catch(report);
    const others = all?.filter(({ id }) => !images.some((image) => image.id === id));
    const order = others ? removalOrder([...images, ...others], (image) => images.includes(image)) : [];
    for (const image of order.flat()) await this.store.remove(image).catch(report);
  }

  /** Destroying a machine while its image is pending can corrupt the image. */
  async close(): Promise<void> {
    await this.#finder?.releaseLock();
    await Promise.all(this.#publishing);
    await this.#remove(this.#saver?.replaced ?? []);
  }

  async afterRelease(): Promise<void> {
    const { cell, store } = this;
    const id = cell.recorder.notes.cache?.image;
    if (!id || !store.warm || cell.context.signal.aborted) return;
    await cell.recorder
      .phase("warm image", async () => store.warm?.({ id }, activityOf(cell)))
      .catch((error: unknown) => {
        if (!cell.context.signal.aborted)
          cell.recorder.warn(`later starts from the image will boot it: ${messageOf(error)}`);
      });
  }
}
