import { Inventory, type KnownMachine } from "../../machines/inventory.js";
import { pickId } from "../../machines/store.js";
import { InputError } from "../../support/errors.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { humanOutput } from "../output.js";
import { asRemovable, removeAll } from "../removal.js";
import { inventoryOf } from "../settings.js";

const idsOf = (machines: KnownMachine[]) => machines.map(({ id }) => id);

export default (async (prefixes, flags) => {
  if (flags.all && prefixes.length > 0) throw new InputError("give ids or --all, not both");
  // An unset shell variable must not stand for whichever machine there is.
  if (prefixes.includes("")) throw new InputError("an id is empty");
  const inventory = new Inventory(inventoryOf(flags));
  const machines = await inventory.machines();
  const out = humanOutput(flags);

  let ids: (string | undefined)[];
  if (prefixes.length > 0) {
    ids = prefixes.map((prefix) => pickId(idsOf(machines), prefix));
    const missing = prefixes.filter((_, index) => !ids[index]);
    // Another owner's machine gives an error, rather than being reported as gone.
    for (const prefix of missing.filter((prefix) => inventory.store.ids.some((id) => id.startsWith(prefix))))
      inventory.ownership.find(prefix);
    out.print(...missing.map((prefix) => `machine ${prefix} does not exist, or is gone already`));
    // With all of them found, it does not matter that some other provider could not be asked.
    if (missing.length === 0) inventory.problems.length = 0;
  } else {
    const busy = machines.filter(({ inUse }) => inUse);
    const idle = idsOf(machines.filter((machine) => !busy.includes(machine)));
    // A machine that is in use still counts among those that could be meant.
    ids = (flags.all ? idle : [pickId(idsOf(machines))]).filter((id) => id && idle.includes(id));
    out.print(...busy.map(({ id }) => `machine ${id} is in use; name it to destroy it`));
  }
  return removeAll(machines.filter(({ id }) => ids.includes(id)).map(asRemovable), inventory, flags);
}) satisfies Handler<Flags & { all?: boolean }>;
