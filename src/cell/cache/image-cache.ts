import { cacheKeyOf } from "../../inputs/cache-key.js";
import { removalOrder } from "../../machines/images.js";
import type { PlannedStep } from "../../model/plan.js";
import type { CachedImage, ImageStore } from "../../providers/types.js";
import { BootError } from "../../providers/types.js";
import { messageOf } from "../../support/errors.js";
import type { Upload } from "../../transport/types.js";
import type { LiveCell } from "../context.js";
import { activityOf } from "../context.js";
import { restoreBootState } from "./boot-state.js";
import { CachedSteps } from "./cached-steps.js";
import { explainMiss, saveImageNote } from "./history.js";
import type { Found } from "./image-finder.js";
import { ImageFinder } from "./image-finder.js";
import { ImageSaver } from "./image-saver.js";
import type { ImageClaims, StepCache } from "./types.js";

/** Starts a cell from the image of as many of its cached steps as there is, and has images of the rest saved. */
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
      // Only once the base has booted is the image known to be at fault, and never if another cell has booted it.
      if (context.images.booted.has(found.image.id)) return 0;
      context.images.saved.delete(found.image.key);
      await this.#remove([found.image]);
    }
    if (from?.depth === this.#keys.length) this.#noteWhole("hit", from.image.id, from.image.expiresAt);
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
    const { plan, context, recorder } = cell;
    const { inputs } = this.#cached;
    this.#baseId = await context.provider.resolveBase(plan.vm, activityOf(cell));
    this.#keys = inputs.map((_, index) => cacheKeyOf(`${plan.base} ${this.#baseId}`, inputs.slice(0, index + 1)));
    this.#finder = new ImageFinder(cell, this.store, this.#keys);
    const found = await this.#finder.find(this.claims?.mayWait ?? true);
    const next = inputs[found?.depth ?? 0];
    if (!next) recorder.notice(`starting from cache image ${found?.image.id}`);
    else {
      const from = found ? `starting from layer ${found.image.id}, ` : "";
      recorder.notice(`no cache image: ${this.#whyNot()}; ${from}the first step that must run is ${next.id}`);
    }
    return found;
  }

  #whyNot(): string {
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

  /** False if the machine had to go, since further cached steps must not be built on less than a cold run has. */
  async #restore({ image, depth }: Found): Promise<boolean> {
    const { recorder, lease } = this.cell;
    const lost = await recorder.phase("restore", () => restoreBootState(this.cell));
    if (lost.length === 0) return true;
    if (depth === this.#keys.length) {
      recorder.warn(`this machine is from a cache image, and lacks ${lost.join("; ")}`);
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

  filesOf(step: PlannedStep): Upload | undefined {
    return this.#cached.filesOf(step);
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

  /** One that another image was built on stays until that one has gone. */
  async #remove(images: CachedImage[]): Promise<void> {
    if (images.length === 0) return;
    const stays = (error: unknown) => void this.cell.recorder.notice(`an old image stays: ${messageOf(error)}`);
    const all = await this.store.list().catch(stays);
    const others = all?.filter(({ id }) => !images.some((image) => image.id === id));
    const order = others ? removalOrder([...images, ...others], (image) => images.includes(image)) : [];
    for (const image of order.flat()) await this.store.remove(image).catch(stays);
  }

  /** Destroying a machine while its image is pending can spoil the image. */
  async close(): Promise<void> {
    await this.#finder?.releaseLock();
    await Promise.all(this.#publishing);
    await this.#remove(this.#saver?.replaced ?? []);
    this.#cached.close();
  }

  async afterRelease(): Promise<void> {
    const { cell, store } = this;
    const id = cell.recorder.notes.cache?.image;
    if (!id || !store.warm || cell.context.signal.aborted) return;
    await cell.recorder
      .phase("warm image", async () => store.warm?.({ id }, activityOf(cell)))
      .catch((error: unknown) => cell.recorder.warn(`later starts from the image will boot it: ${messageOf(error)}`));
  }
}
