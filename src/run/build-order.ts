import type { ImageClaims } from "../cell/cache/types.js";
import type { Plan } from "../model/plan.js";
import { getOrCreate } from "../support/collections.js";
import { MINUTE } from "../support/time.js";

/** If a builder fails sooner than this, another cell tries while the rest wait. After a slower failure all run at once. */
const QUICK_FAILURE = 5 * MINUTE;

interface Image {
  state: "open" | "building" | "done";
  /** The whole images that continue from it, by the key that follows it. */
  branches: Set<string>;
  isWhole: boolean;
  waiting: Plan[];
  failures: number;
}

export interface Turn {
  plan: Plan;
  claims: ImageClaims;
  /** Gives up what is still claimed, once the cell has its result. */
  end(): void;
}

/**
 * Decides which cell goes next. Of the cells that share an image, or the first steps of one, one builds it, and the
 * others become ready only when it exists, so that none holds a slot while it waits.
 */
export class BuildOrder {
  readonly #images = new Map<string, Image>();
  /** Builders go first, so that the night does not end with cells that wait for one. */
  readonly #builders: Plan[] = [];
  readonly #followers: Plan[] = [];
  readonly #leaders = new Set<Plan>();

  /** `waitsForLayers`: wait for a shared layer even while a slot is free, which pays only where saving is quick. */
  constructor(
    plans: Plan[],
    private readonly sharing: { images: boolean; waitsForLayers: boolean },
    private readonly onReady: () => void,
  ) {
    for (const plan of plans) {
      const keys = sharing.images ? plan.layerKeys : [];
      if (!this.#images.get(plan.cacheKey ?? "")?.isWhole) this.#leaders.add(plan);
      for (const [index, key] of keys.entries()) {
        const image = getOrCreate(
          this.#images,
          key,
          (): Image => ({ state: "open", branches: new Set(), isWhole: false, waiting: [], failures: 0 }),
        );
        const next = keys[index + 1];
        if (next) image.branches.add(next);
        else image.isWhole = true;
      }
      this.#enqueue(plan);
    }
  }

  #enqueue(plan: Plan): void {
    (this.#leaders.has(plan) ? this.#builders : this.#followers).push(plan);
  }

  /** By depth, the images on the cell's way that are worth waiting for: whole ones, and those where cells branch. */
  #chainOf(plan: Plan): [number, Image][] {
    return plan.layerKeys.flatMap((key, index): [number, Image][] => {
      const image = this.#images.get(key);
      return image && (image.isWhole || image.branches.size > 1) ? [[index + 1, image]] : [];
    });
  }

  next(): Turn | undefined {
    for (;;) {
      const plan = this.#builders.shift() ?? this.#followers.shift();
      if (!plan) return this.sharing.waitsForLayers ? undefined : this.#anyBuilder();
      const chain = this.#chainOf(plan);
      // The cell starts from its deepest finished image, so it needs none of the layers before that.
      const ahead = chain.slice(
        chain.findLastIndex(([, { state, failures }]) => state === "done" && failures === 0) + 1,
      );
      const busy = ahead.findLast(([, { state }]) => state === "building");
      if (!busy) return this.#turn(plan, ahead);
      busy[1].waiting.push(plan);
    }
  }

  /** A cell that waits only for a layer, and might as well run its steps on a slot that would stand idle. */
  #anyBuilder(): Turn | undefined {
    for (const { waiting } of this.#images.values()) {
      const index = waiting.findIndex((plan) => this.#images.get(plan.cacheKey ?? "")?.state === "open");
      const [plan] = index === -1 ? [] : waiting.splice(index, 1);
      if (plan) return this.#turn(plan, this.#chainOf(plan));
    }
    return undefined;
  }

  #turn(plan: Plan, chain: [number, Image][]): Turn {
    const claimed = new Map(chain.filter(([, { state }]) => state === "open"));
    for (const image of claimed.values()) image.state = "building";
    const began = performance.now();
    const release = (depth: number, state: Image["state"]) => {
      const image = claimed.get(depth);
      if (!image) return;
      claimed.delete(depth);
      image.state = state;
      for (const waiting of image.waiting.splice(0)) this.#enqueue(waiting);
      this.onReady();
    };
    const claims: ImageClaims = {
      mayWait: this.#chainOf(plan).every(([, { state, failures }]) => state !== "done" || failures === 0),
      awaiting: (depth) => new Set(claimed.get(depth)?.waiting.map(({ cacheKey }) => cacheKey)).size,
      startsFrom(depth) {
        for (const at of [...claimed.keys()].filter((at) => at <= depth)) release(at, at === depth ? "done" : "open");
      },
      finish(depth) {
        const image = claimed.get(depth);
        if (image) image.failures = 0;
        release(depth, "done");
      },
    };
    const end = () => {
      for (const [depth, image] of [...claimed]) {
        const givesUp = ++image.failures > 1 || performance.now() - began > QUICK_FAILURE;
        release(depth, givesUp ? "done" : "open");
      }
    };
    return { plan, claims, end };
  }
}
