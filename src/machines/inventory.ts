import type { ProviderName } from "../model/vm.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import type { ProviderSource } from "../providers/index.js";
import { findProvider, providersOf } from "../providers/index.js";
import type { Labels, Provider, ProviderSettings } from "../providers/types.js";
import { getOrCreate } from "../support/collections.js";
import { messageOf } from "../support/errors.js";
import { processState } from "../support/process-id.js";
import { isPast } from "../support/time.js";
import type { Caller, CallerOptions } from "./caller.js";
import { callerOf, providerOptions } from "./caller.js";
import { Ownership } from "./ownership.js";
import type { MachineRecord } from "./record.js";
import type { MachineStore } from "./store.js";

export interface InventoryOptions extends ProviderSettings, ProviderSource, CallerOptions {
  /** Ask only this provider. The default is those that are set up here, and whatever the saved state names. */
  provider?: ProviderName;
}

export interface KnownMachine extends Labels {
  provider: ProviderName;
  /** `orphaned`: its run died. `gone`: only our saved state remains. */
  state: "running" | "kept" | "expired" | "orphaned" | "gone";
  /** Whether a run, a resume or a shell is using it. */
  inUse: boolean;
  record?: MachineRecord;
  destroy(): Promise<void>;
}

function stateOf(labels: Labels, exists: boolean): KnownMachine["state"] {
  const maker = processState(labels.process);
  // A live run may not have created its machine yet.
  if (!exists && (labels.kept || maker === "dead")) return "gone";
  if (isPast(labels.expiresAt)) return "expired";
  if (labels.kept) return "kept";
  return maker === "dead" ? "orphaned" : "running";
}

/** The owner's machines, from the providers' labels and the saved state together. Either is enough. */
export class Inventory {
  /** Providers that could not be asked, and state that could not be read. */
  readonly problems: string[] = [];
  readonly ownership: Ownership;
  readonly store: MachineStore;
  readonly owner: string;
  readonly #caller: Caller;
  readonly #providers = new Map<string, Promise<Provider>>();

  constructor(private readonly options: InventoryOptions = {}) {
    this.#caller = callerOf(options);
    this.ownership = new Ownership(this.#caller);
    this.store = this.ownership.store;
    this.owner = this.#caller.owner;
  }

  /** With a machine's `saved` settings, or else with those of this command. */
  #provider(name: ProviderName, saved?: ProviderSettings): Promise<Provider> {
    const open = async () =>
      findProvider(name, this.options).load(providerOptions(this.#caller, saved ?? this.options));
    return getOrCreate(this.#providers, JSON.stringify([name, saved]), open);
  }

  async #orReport<T>(name: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      const problem = `cannot ask the ${name} provider: ${messageOf(error)}`;
      if (!this.problems.includes(problem)) this.problems.push(problem);
      return undefined;
    }
  }

  /** Asks each provider that is set up here, and notes in `problems` any that cannot answer. */
  async ask<T>(question: (provider: Provider) => Promise<T[]>): Promise<T[]> {
    const { provider: only, providers: own } = this.options;
    const options = providerOptions(this.#caller, this.options);
    const isAsked = (provider: ProviderDescriptor) => provider.isSetUp?.(options) ?? own?.includes(provider);
    const names = only
      ? [only]
      : providersOf(this.options)
          .filter(isAsked)
          .map(({ name }) => name);
    const answers = names.map((name) => this.#orReport(name, async () => question(await this.#provider(name))));
    return (await Promise.all(answers)).flatMap((answer) => answer ?? []);
  }

  #describe(name: ProviderName, labels: Labels, exists: boolean, record?: MachineRecord): KnownMachine {
    const { id, owner, run, shard, process, vm, expiresAt, kept } = labels;
    return {
      ...{ id, owner, run, shard, process, vm, expiresAt, kept, provider: name, record },
      state: stateOf(labels, exists),
      inUse: this.ownership.usersOf({ ...labels, resumedBy: record?.resumedBy }).length > 0,
      destroy: async () => {
        await (await this.#provider(name, record?.settings)).destroy(id);
        this.store.remove(id);
      },
    };
  }

  async machines(): Promise<KnownMachine[]> {
    const lists = new Map<Provider, Promise<Labels[]>>();
    const listOf = (provider: Provider) => getOrCreate(lists, provider, () => provider.list());
    const labelled = await this.ask(async (provider) =>
      (await listOf(provider)).map((labels) => this.#describe(provider.name, labels, true)),
    );
    const known = new Map(labelled.map((machine) => [machine.id, machine]));
    for (const record of this.store.all((problem) => this.problems.push(problem))) {
      if (!this.ownership.isMine(record) || (this.options.provider ?? record.provider) !== record.provider) continue;
      const listed = await this.#orReport(record.provider, async () =>
        findProvider(record.provider, this.options).usesExistingHost
          ? undefined
          : listOf(await this.#provider(record.provider, record.settings)),
      );
      const labels = listed?.find(({ id }) => id === record.id);
      // Not every provider can change its labels, so a machine is kept if its labels or its record say so.
      const latest = labels && !(record.kept && !labels.kept) ? labels : record;
      known.set(record.id, this.#describe(record.provider, latest, !listed || labels !== undefined, record));
    }
    return [...known.values()].filter((machine) => this.ownership.isMine(machine));
  }

  /** Lets the providers finish what they do in the background. */
  async close(): Promise<void> {
    for (const opening of this.#providers.values()) {
      const provider = await opening.catch(() => undefined);
      if (provider) await this.#orReport(provider.name, async () => provider.close?.());
    }
  }
}

/** What `gc` removes: nothing in use and nothing kept before its expiry, unless `run` (and `shard`) name it. */
export const isGarbage = (machine: KnownMachine, run?: string, shard?: string): boolean =>
  (["expired", "orphaned", "gone"].includes(machine.state) && !machine.inUse) ||
  (machine.run === run && (shard === undefined || machine.shard === shard));
