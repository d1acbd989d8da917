import { Inventory } from "../../run/inventory.js";
import { pickId } from "../../run/state.js";
import { unique } from "../../support/collections.js";
import { InputError } from "../../support/errors.js";
import type { Flags } from "../flags.js";
import { humanOutput } from "../output.js";
import type { Handler } from "../program.js";
import { asRemovable, removeAll } from "../removal.js";
import { inventoryOf } from "../settings.js";

export default (async (prefixes, flags) => {
  if (flags.all && prefixes.length > 0) throw new InputError("give ids or --all, not both");
  // An unset shell variable must not stand for whichever machine there is.
  if (prefixes.includes("")) throw new InputError("an id is empty");
  const inventory = new Inventory(inventoryOf(flags));
  const machines = await inventory.machines();
  const say = (text: string) => humanOutput(flags).print(text);
  // Only its id destroys a machine that a run is still using.
  const idle = machines.filter(({ state }) => state !== "running").map(({ id }) => id);
  if (prefixes.length === 0)
    for (const { id } of machines.filter(({ id }) => !idle.includes(id)))
      say(`machine ${id} is in use by a run; name it to destroy it`);
  const named = prefixes.map(
    (prefix) =>
      pickId(
        machines.map(({ id }) => id),
        prefix,
      ) ?? say(`machine ${prefix} does not exist, or is gone already`),
  );
  const ids = unique(flags.all ? idle : prefixes.length > 0 ? named : [pickId(idle)]);
  return removeAll(machines.filter(({ id }) => ids.includes(id)).map(asRemovable), inventory, flags);
}) satisfies Handler<Flags & { all?: boolean }>;
