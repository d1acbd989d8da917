import pLimit from "p-limit";
import { SECOND, sleep, unlessAborted } from "../../support/time.js";
import { readMachineTags } from "../labels.js";
import type { Activity } from "../types.js";
import { fromTags, reusedFor } from "./ec2.js";
import type { Instances } from "./instances.js";

/** Makes launches wait while the owner has `most` instances. Other jobs' instances count, but jobs can race past it. */
export class InstanceCap {
  readonly #turn = pLimit(1);
  /** EC2's list lags behind both of these. */
  readonly #admitted = new Set<string>();
  readonly #released = new Set<string>();
  readonly #list: (signal: AbortSignal) => Promise<string[]>;

  constructor(
    instances: Instances,
    owner: string,
    private readonly most: number | undefined,
  ) {
    this.#list = reusedFor(15 * SECOND, async (signal) => {
      const listed = await instances.withLabel("owner", owner, signal);
      return listed.map(({ Tags, InstanceId = "" }) => readMachineTags(fromTags(Tags))?.id ?? InstanceId);
    });
  }

  async admit(machine: string, { signal, notice }: Activity): Promise<void> {
    const { most } = this;
    if (most === undefined) return;
    const wait = async () => {
      for (let isFirst = true; ; isFirst = false) {
        const listed = (await this.#list(signal)).filter((id) => !this.#released.has(id));
        const { size } = new Set([...this.#admitted, ...listed]);
        if (size < most) break;
        if (isFirst) notice(`waiting: ${size} instances run, and --aws-max-instances is ${most}`);
        await sleep(SECOND, signal);
      }
      this.#admitted.add(machine);
    };
    await unlessAborted(this.#turn(wait), signal);
  }

  release(machine: string, isGone: boolean): void {
    this.#admitted.delete(machine);
    if (isGone) this.#released.add(machine);
  }
}
