import path from "node:path";
import { newestUsable } from "../../machines/images.js";
import type { CachedImage, ImageStore } from "../../providers/types.js";
import { getOrCreate } from "../../support/collections.js";
import type { Unlock } from "../../support/lock.js";
import { acquireLock } from "../../support/lock.js";
import type { LiveCell } from "../context.js";

export interface Found {
  image: CachedImage;
  /** How many cached steps are in it. */
  depth: number;
}

/** Finds the image that has the most of a cell's first cached steps in it. */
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

  #chooseAt(depth: number, listed: CachedImage[]): Found | undefined {
    const { cache, images: memory } = this.cell.context;
    const key = this.keys[depth - 1] as string;
    const images = listed.filter((image) => image.key === key);
    this.seen.set(depth, images);
    const old = getOrCreate(memory.firstSeen, key, () => images);
    const image = newestUsable(images.filter(({ id }) => cache !== "refresh" || !old.some((other) => other.id === id)));
    return image && { image, depth };
  }

  async #findWhole(): Promise<Found | undefined> {
    return this.#chooseAt(this.keys.length, await this.store.list(this.keys.at(-1), this.cell.context.signal));
  }

  async find(mayWait: boolean): Promise<Found | undefined> {
    const { store, keys } = this;
    const whole = (await this.#findWhole()) ?? (store.lockBuilds && mayWait ? await this.#lockAndLook() : undefined);
    if (whole || keys.length === 1) return whole;
    // One listing serves all layers, however many cached steps there are.
    const all = await store.list(undefined, this.cell.context.signal);
    return keys
      .slice(1)
      .map((_, index) => this.#chooseAt(index + 1, all))
      .findLast(Boolean);
  }

  /** Takes the lock for building the whole image, and looks for that image again. */
  async #lockAndLook(): Promise<Found | undefined> {
    const { context, recorder } = this.cell;
    let waited = false;
    const onWait = () => {
      waited = true;
      recorder.notice("waiting for another process that is building the same image");
    };
    const file = path.join(context.stateDir, "locks", this.keys.at(-1) as string);
    this.#unlock = await acquireLock(file, { signal: context.signal, onWait });
    const found = await this.#findWhole();
    // If that builder failed, the processes that waited for it build side by side, not one after another.
    if (found || waited) await this.releaseLock();
    return found;
  }

  async releaseLock(): Promise<void> {
    await this.#unlock?.();
    this.#unlock = undefined;
  }
}
