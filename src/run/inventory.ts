import type { CallerEnv } from "../plan/environment.js";
import type { ProviderName } from "../plan/types.js";
import { findEngine } from "../providers/container/host.js";
import { createProvider, defaultProvider } from "../providers/index.js";
import type { Labels, Provider, ProviderSettings } from "../providers/types.js";
import { remember } from "../support/collections.js";
import { messageOf } from "../support/errors.js";
import { processState } from "../support/process-id.js";
import { isPast } from "../support/time.js";
import { defaultStateDir, ownerOf } from "./settings.js";
import { type MachineRecord, MachineStore } from "./state.js";

export interface InventoryOptions extends ProviderSettings {
  /** Only this one. Without it: containers, AWS if it is set up, and whatever the saved state names. */
  provider?: ProviderName;
  stateDir?: string;
  env?: CallerEnv;
}

export interface KnownMachine extends Labels {
  provider: ProviderName;
  /** `orphaned`: its run died. `gone`: only our saved state remains. */
  state: "running" | "kept" | "expired" | "orphaned" | "gone";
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
  readonly store: MachineStore;
  readonly owner: string;
  readonly #env: CallerEnv;
  readonly #stateDir: string;
  readonly #providers = new Map<string, Promise<Provider>>();

  constructor(private readonly options: InventoryOptions = {}) {
    this.#env = options.env ?? process.env;
    this.#stateDir = options.stateDir ?? defaultStateDir(this.#env);
    this.store = new MachineStore(this.#stateDir);
    this.owner = ownerOf(this.#env);
  }

  #provider(name: ProviderName, settings: ProviderSettings, owner = this.owner): Promise<Provider> {
    const open = () => createProvider(name, { ...settings, stateDir: this.#stateDir, owner, env: this.#env });
    return remember(this.#providers, JSON.stringify([name, settings, owner]), open);
  }

  async #orReport<T>(name: string, work: () => Promise<T[]>): Promise<T[] | undefined> {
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
    const { provider: only, stateDir: _, env: __, ...settings } = this.options;
    const usual: ProviderName[] = [
      ...(findEngine(this.#env) ? (["container"] as const) : []),
      ...(defaultProvider(this.#env) === "aws" ? (["aws"] as const) : []),
    ];
    const answers = (only ? [only] : usual).map((name) =>
      this.#orReport(name, async () => question(await this.#provider(name, settings))),
    );
    return (await Promise.all(answers)).flatMap((answer) => answer ?? []);
  }

  async machines(): Promise<KnownMachine[]> {
    const lists = new Map<Provider, Promise<Labels[]>>();
    const listOf = (provider: Provider) => remember(lists, provider, () => provider.list());
    const known = new Map<string, KnownMachine>();
    const add = (
      name: ProviderName,
      open: () => Promise<Provider>,
      labels: Labels,
      exists: boolean,
      record?: MachineRecord,
    ) => {
      const { id, owner, run, process, vm, expiresAt, kept } = labels;
      const destroy = async () => {
        await (await open()).destroy(id);
        this.store.remove(id);
      };
      const state = stateOf(labels, exists);
      known.set(id, { id, owner, run, process, vm, expiresAt, kept, provider: name, state, record, destroy });
    };

    await this.ask(async (provider) =>
      (await listOf(provider)).map((labels) => add(provider.name, async () => provider, labels, true)),
    );
    for (const record of this.store.all((problem) => this.problems.push(problem))) {
      if (this.options.provider && this.options.provider !== record.provider) continue;
      const open = () => this.#provider(record.provider, record.settings, record.owner);
      const listed =
        record.provider === "ssh" ? undefined : await this.#orReport(record.provider, async () => listOf(await open()));
      const labels = listed?.find(({ id }) => id === record.id);
      add(record.provider, open, labels ?? record, !listed || labels !== undefined, record);
    }
    return [...known.values()];
  }
}

/** What `gc` removes: never a kept machine or a live run's before its expiry, unless `run` names that run. */
export const isGarbage = (machine: KnownMachine, run?: string): boolean =>
  ["expired", "orphaned", "gone"].includes(machine.state) || machine.run === run;
