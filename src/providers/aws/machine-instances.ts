import type { Instance } from "@aws-sdk/client-ec2";
import { InfrastructureError, messageOf } from "../../support/errors.js";
import { SECOND, sleep } from "../../support/time.js";
import { EndedAtLaunch, type Instances } from "./instances.js";

/**
 * The instances that carry one machine's tag. A launch that went wrong can leave a duplicate, which a search by
 * tag cannot tell from the real one, so this remembers the id that the successful launch gave.
 */
export class MachineInstances {
  #launched: { id: string; hasRun: boolean; isListed: boolean } | undefined;
  /** Whether there may be an instance whose id we never got, and that no sweep has waited for. */
  #mayAppear = false;
  #mayHaveDuplicate = false;
  readonly #terminated = new Set<string>();

  constructor(
    private readonly instances: Instances,
    private readonly machine: string,
  ) {}

  /** A launch ended with neither an id nor a refusal. */
  noteUnanswered(): void {
    this.#mayAppear = true;
    this.#mayHaveDuplicate = true;
  }

  /** The instance that such a launch started after all, if it started one. */
  async findUnanswered(): Promise<string | undefined> {
    return (await this.#waitForOthers())[0];
  }

  /** Takes the instance as the machine's own, and resolves when it runs. */
  async adopt(id: string, signal: AbortSignal): Promise<Instance> {
    const launched = { id, hasRun: false, isListed: false };
    this.#launched = launched;
    this.#mayAppear = false;
    const instance = await this.instances.waitUntilRunning(id, signal).catch((error: unknown) => {
      launched.isListed = error instanceof EndedAtLaunch;
      throw error;
    });
    launched.hasRun = launched.isListed = true;
    return instance;
  }

  async #others(): Promise<string[]> {
    const listed = await this.instances.withLabel("id", this.machine);
    return listed
      .flatMap(({ InstanceId }) => InstanceId ?? [])
      .filter((id) => id !== this.#launched?.id && !this.#terminated.has(id));
  }

  /** The instance that the machine's steps run on. It never guesses among several. */
  async ownId(): Promise<string> {
    if (this.#launched) return this.#launched.id;
    const [id, ...duplicates] = await this.#others();
    if (!id) throw new InfrastructureError(`the instance of machine ${this.machine} is gone`);
    if (duplicates.length === 0) return id;
    throw new InfrastructureError(`machine ${this.machine} has several instances: ${[id, ...duplicates].join(", ")}`);
  }

  /** The instance that ran, even if it has ended since. Another process knows it only as the last to be launched. */
  async describe(signal: AbortSignal): Promise<Instance | undefined> {
    if (this.#launched?.hasRun) return this.instances.byId(this.#launched.id, signal);
    if (this.#launched || this.#mayHaveDuplicate) return undefined;
    const age = ({ LaunchTime }: Instance) => -(LaunchTime?.getTime() ?? 0);
    return (await this.instances.allOf(this.machine, signal))
      .filter(({ InstanceId = "" }) => !this.#terminated.has(InstanceId))
      .sort((a, b) => Number(b.State?.Name === "running") - Number(a.State?.Name === "running") || age(a) - age(b))[0];
  }

  async #terminate(id: string, isNew = false): Promise<void> {
    await this.instances.terminate(id, isNew);
    this.#terminated.add(id);
  }

  async terminateDuplicates(): Promise<void> {
    if (!this.#launched || !this.#mayHaveDuplicate) return;
    for (const id of await this.#others()) await this.#terminate(id);
  }

  /** Terminates them all, the known one before any search, and resolves to what is left. */
  async sweep(): Promise<string[]> {
    const left: string[] = [];
    const leave = (what: string) => (error: unknown) => void left.push(`${what} (${messageOf(error)})`);
    const launched = this.#launched;
    if (launched) await this.#terminate(launched.id, !launched.isListed).catch(leave(`instance ${launched.id}`));
    const others = await this.#waitForOthers().catch(leave("any instance with this machine's tag"));
    for (const id of others ?? []) await this.#terminate(id).catch(leave(`instance ${id}`));
    if (left.length === 0) this.#launched = undefined;
    return left;
  }

  /** A search by tag shows a new instance only after some seconds. */
  async #waitForOthers(): Promise<string[]> {
    for (let tries = this.#mayAppear ? 10 : 0; ; tries--) {
      const others = await this.#others();
      if (others.length > 0 || tries === 0) {
        this.#mayAppear = false;
        return others;
      }
      await sleep(SECOND);
    }
  }
}
