import { Inventory, isGarbage } from "../../run/inventory.js";
import type { Flags } from "../flags.js";
import type { Handler } from "../program.js";
import { asRemovable, removeAll } from "../removal.js";
import { inventoryOf } from "../settings.js";

export default (async (_, flags) => {
  const inventory = new Inventory(inventoryOf(flags));
  const garbage = (await inventory.machines()).filter((machine) => isGarbage(machine, flags.run));
  return removeAll(garbage.map(asRemovable), inventory, flags);
}) satisfies Handler<Flags & { run?: string; dryRun?: boolean }>;
