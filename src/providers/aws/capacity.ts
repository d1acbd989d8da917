import pLimit from "p-limit";
import { retry, SECOND, unlessAborted } from "../../support/time.js";
import { readMachineTags } from "../labels.js";
import type { Activity } from "../types.js";
import { fromTags } from "./ec2.js";
import type { Instances } from "./instances.js";

class Full extends Error {}

/** Makes launches wait while the owner has `most` instances. Jobs elsewhere count, but can race past it. */
export class InstanceCap {
  readonly #turn = pLimit(1);
  /** Ours that EC2 may not list yet. */
  readonly #admitted = new Set<string>();

  constructor(
    private readonly instances: Instances,
    private readonly owner: string,
    private readonly most: number | undefined,
  ) {}

  async admit(machine: string, { signal, notice }: Activity): Promise<void> {
    const { most } = this;
    if (most === undefined) return;
    const look = async (attempt: number) => {
      const listed = await this.instances.withLabel("owner", this.owner, signal);
      const machines = new Set([
        ...this.#admitted,
        ...listed.map(({ Tags, InstanceId }) => readMachineTags(fromTags(Tags))?.id ?? InstanceId),
      ]);
      if (machines.size < most) return void this.#admitted.add(machine);
      if (attempt === 0) notice(`waiting: ${machines.size} instances run, and --aws-max-instances is ${most}`);
      throw new Full();
    };
    const pacing = { timeoutMs: Infinity, signal, firstDelayMs: SECOND, longestDelayMs: 15 * SECOND };
    await unlessAborted(
      this.#turn(() => retry(look, { ...pacing, retryable: (error) => error instanceof Full })),
      signal,
    );
  }

  release(machine: string): void {
    this.#admitted.delete(machine);
  }
}
