import { Inventory } from "../../machines/inventory.js";
import { setWords } from "../../model/cell.js";
import { table } from "../../report/console.js";
import { urlOf } from "../../transport/access.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { printJson, stdout } from "../output.js";
import { statusAfter } from "../removal.js";
import { inventoryOf } from "../settings.js";

export default (async (_, flags) => {
  const inventory = new Inventory(inventoryOf(flags));
  const machines = (await inventory.machines()).map(({ id, vm, provider, state, expiresAt, run, record }) => ({
    ...record?.cell,
    ...{ id, vm, provider, state, expiresAt, run },
    appUrl: record?.access && urlOf(record.access.app),
  }));
  const rows = machines.map((machine) => [
    machine.id,
    machine.vm,
    machine.provider,
    machine.state,
    [machine.weblog, ...setWords(machine)].join(" "),
    machine.expiresAt.slice(0, 16),
    machine.appUrl ?? "",
  ]);
  if (flags.json) for (const machine of machines) printJson(machine);
  else
    stdout.print(
      ...(rows.length > 0
        ? table([["ID", "VM", "PROVIDER", "STATE", "WEBLOG", "EXPIRES (UTC)", "APP"], ...rows])
        : ["no machines"]),
    );
  return statusAfter(inventory);
}) satisfies Handler<Flags>;
