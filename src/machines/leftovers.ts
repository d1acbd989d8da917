import type { Provider } from "../providers/types.js";
import { messageOf } from "../support/errors.js";
import { digestOf } from "../support/files.js";
import type { Ownership } from "./ownership.js";
import type { MachineRecord } from "./record.js";

export const describeLeftover = ({ provider, id }: Pick<MachineRecord, "provider" | "id">, error: unknown): string =>
  `${provider} machine ${id}: ${messageOf(error)}`;

/** Tries again to remove the machines that a cell has had. Resolves to a description of each that is still there. */
export async function finishTeardown(ids: string[], provider: Provider, ownership: Ownership): Promise<string[]> {
  const remove = async (id: string) => {
    const record = ownership.store.load(id);
    const machine = record ?? (await provider.list()).find((labels) => labels.id === id);
    // Someone has resumed it since.
    if (!machine || machine.kept) return [];
    ownership.requireMine(machine);
    if (ownership.usersOf(machine).some((user) => user !== machine.process)) throw new Error("it is in use");
    if (record && digestOf([record.provider, record.settings]) !== digestOf([provider.name, provider.settings]))
      throw new Error('it was made with other settings, so remove it with "provision destroy"');
    await provider.destroy(id);
    ownership.store.remove(id);
    return [];
  };
  const left = ids.map((id) => remove(id).catch((error) => describeLeftover({ provider: provider.name, id }, error)));
  return (await Promise.all(left)).flat();
}
