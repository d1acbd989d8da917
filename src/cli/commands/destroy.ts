import { Inventory, type KnownMachine } from "../../run/inventory.js";
import { pickId } from "../../run/state.js";
import { InputError } from "../../support/errors.js";
import type { Flags } from "../flags.js";
import { humanOutput } from "../output.js";
import type { Handler } from "../program.js";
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
    out.print(...missing.map((prefix) => `machine ${prefix} does not exist, or is gone already`));
    // With all of them found, it does not matter that some other provider could not be asked.
    if (missing.length === 0) inventory.problems.length = 0;
  } else {
    const busy = machines.filter(({ state }) => state === "running");
    const idle = idsOf(machines.filter((machine) => !busy.includes(machine)));
    out.print(...busy.map(({ id }) => `machine ${id} is in use by a run; name it to destroy it`));
    ids = flags.all ? idle : [pickId(idle)];
  }
  return removeAll(machines.filter(({ id }) => ids.includes(id)).map(asRemovable), inventory, flags);
}) satisfies Handler<Flags & { all?: boolean }>;
