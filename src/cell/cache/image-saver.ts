import { newestUsable } from "../../machines/images.js";
import type { CachedImage, ImageRequest, ImageStore, Publication } from "../../providers/types.js";
import { CaptureError } from "../../providers/types.js";
import { messageOf } from "../../support/errors.js";
import { fromNow } from "../../support/time.js";
import type { LiveCell } from "../context.js";
import { dropBootState, keepBootState } from "./boot-state.js";
import { isLayerWorthSaving } from "./layer-policy.js";
import { whileSealed } from "./seal.js";

/** The images of a cell, each built on the one before. */
export interface Chain {
  /** The key after each cached step. */
  keys: string[];
  /** By depth, the images that were there before, usable or not. */
  seen: Map<number, CachedImage[]>;
  /** The image that the machine started from. */
  parent?: CachedImage;
  /** Called once the image of all cached steps can be used. */
  onWhole(id: string, expiresAt: string): void;
}

export const LOST_STATE_HINT = "Make it a systemd unit or a file under /etc, or do it in an uncached step.";

/** Saves images of a machine as its cached steps pass. */
export class ImageSaver {
  /** The old images that new ones have replaced. */
  readonly replaced: CachedImage[] = [];
  #workSince = performance.now();

  constructor(
    private readonly cell: LiveCell,
    private readonly store: ImageStore,
    private readonly chain: Chain,
  ) {}

  async #isWanted(depth: number, awaiting: number): Promise<boolean> {
    const { keys, seen } = this.chain;
    const { cache, images: memory, signal } = this.cell.context;
    // A refresh renews the whole chain, or the next edit would start from an old layer.
    if (depth === keys.length || (cache === "refresh" && newestUsable(seen.get(depth) ?? []))) return true;
    const workMs = performance.now() - this.#workSince;
    const facts = { machine: this.cell.lease.record.id, workMs, lastSaveMs: memory.saveMs, awaiting };
    return isLayerWorthSaving(this.store, facts, signal);
  }

  /** Captures the disk, if an image is wanted here. `done` resolves when machines can start from the image. */
  async saveAt(depth: number, awaiting: number): Promise<{ done: Promise<void> } | undefined> {
    const { plan, context, recorder, lease } = this.cell;
    const { signal, images: memory } = context;
    const { keys, seen, parent, onWhole } = this.chain;
    const key = keys[depth - 1] as string;
    if (!(await this.#isWanted(depth, awaiting)) || memory.saved.has(key)) return undefined;
    const isWhole = depth === keys.length;
    const ownExpiry = fromNow(context.cacheTtlMs);
    const expiresAt = parent && parent.expiresAt < ownExpiry ? parent.expiresAt : ownExpiry;
    const replaces = seen.get(depth) ?? [];
    const request = { machine: lease.record.id, key, vm: plan.vm.name, expiresAt, parent: parent?.id, replaces };
    const began = performance.now();
    let publication: Publication | undefined;
    memory.saved.add(key);
    try {
      publication = await recorder.phase(isWhole ? "save image" : "save layer", () => this.#capture(request, isWhole));
    } finally {
      if (!publication) memory.saved.delete(key);
    }
    if (!publication) return undefined;
    this.#workSince = performance.now();
    memory.saveMs = this.#workSince - began;
    const { id } = publication;
    const done = publication
      .ready(signal)
      .then(() => {
        if (isWhole) onWhole(id, expiresAt);
        this.replaced.push(...replaces.filter((image) => image.state !== "pending"));
      })
      .catch((error: unknown) => {
        memory.saved.delete(key);
        if (!signal.aborted) this.#warnNotSaved(error);
      });
    return { done };
  }

  async #capture(request: ImageRequest, isWhole: boolean): Promise<Publication | undefined> {
    const { cell } = this;
    const { plan, context, recorder, lease } = cell;
    const lost = (await keepBootState(cell)).join("; ");
    // Later cached steps must not be built on less than a run from the base has.
    if (lost && !isWhole) recorder.notice(`no layer is saved here, since it would lack ${lost}`);
    else if (lost && !plan.rebootsAfterCachedSteps)
      recorder.warn(`a machine from this image will lack ${lost}. ${LOST_STATE_HINT}`);
    const publicKey = (await context.provider.credentials(plan.vm)).key?.publicKey ?? "";
    const publish = (signal = context.signal) => this.store.publish(request, signal);
    const save = () => whileSealed(lease.guest, plan.vm, publicKey, context.signal, publish);
    const publication = lost && !isWhole ? undefined : await save().catch((error) => this.#warnNotSaved(error));
    await dropBootState(cell);
    return publication;
  }

  /** The cache only saves time, so the cell goes on without the image if it safely can. */
  #warnNotSaved(error: unknown): undefined {
    this.cell.context.signal.throwIfAborted();
    if (error instanceof CaptureError) throw error;
    this.cell.recorder.warn(`the cache image was not saved: ${messageOf(error)}`);
  }
}
