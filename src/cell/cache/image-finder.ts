import path from "node:path";
import { newestUsable } from "../../machines/images.js";
import { volatileEffectsUpTo } from "../../plan/volatile.js";
import type { CachedImage, ImageStore } from "../../providers/types.js";
import { getOrCreate } from "../../support/collections.js";
import type { Unlock } from "../../support/lock.js";
import { acquireLock } from "../../support/lock.js";
import type { LiveCell } from "../context.js";

export interface Found {
  image: CachedImage;
  /** How many cached steps it holds. */
  depth: number;
}

/** Finds the image that holds the longest run of a cell's first cached steps. */
export class ImageFinder {
  /** By depth, the images that were there, usable or not. */
  readonly seen = new Map<number, CachedImage[]>();
  #unlock: Unlock | undefined;

  /** `keys` has the key after each cached step. */
  constructor(
    private readonly cell: LiveCell,
    private readonly store: ImageStore,
    private readonly keys: string[],
  ) {}

  async #at(depth: number): Promise<Found | undefined> {
    const { cache, images: memory, signal } = this.cell.context;
    const key = this.keys[depth - 1] as string;
    const images = await this.store.list(key, signal);
    this.seen.set(depth, images);
    const old = getOrCreate(memory.firstSeen, key, () => images);
    const image = newestUsable(images.filter(({ id }) => cache !== "refresh" || !old.some((other) => other.id === id)));
    return image && { image, depth };
  }

  async find(mayWait: boolean): Promise<Found | undefined> {
    const { length } = this.keys;
    const whole =
      (await this.#at(length)) ?? (this.store.lockBuilds && mayWait ? await this.#afterOtherBuilders() : undefined);
    if (whole) return whole;
    const layers = await Promise.all(this.keys.slice(1).map((_, index) => this.#at(index + 1)));
    return layers.findLast((layer) => layer && volatileEffectsUpTo(this.cell.plan, layer.depth).length === 0);
  }

  /** Takes the lock for building the whole image, and looks again. */
  async #afterOtherBuilders(): Promise<Found | undefined> {
    const { context, recorder } = this.cell;
    let waited = false;
    const onWait = () => {
      waited = true;
      recorder.notice("waiting for another process that is building the same image");
    };
    const file = path.join(context.stateDir, "locks", this.keys.at(-1) as string);
    this.#unlock = await acquireLock(file, { signal: context.signal, onWait });
    const found = await this.#at(this.keys.length);
    // If that builder failed, the others that wait must not each wait for the next to fail too.
    if (found || waited) await this.releaseLock();
    return found;
  }

  async releaseLock(): Promise<void> {
    await this.#unlock?.();
    this.#unlock = undefined;
  }
}
