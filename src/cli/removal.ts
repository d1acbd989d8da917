import pLimit from "p-limit";
import type { Inventory, KnownMachine } from "../machines/inventory.js";
import { groupBy } from "../support/collections.js";
import { messageOf } from "../support/errors.js";
import { EXIT } from "../support/exit-status.js";
import type { Flags } from "./flags/execution.js";
import { printJson, stderr, stdout } from "./output.js";

export interface Removable {
  label: string;
  fields: object;
  remove(): Promise<void>;
  /** Items of a lower round are removed first. */
  round?: number;
}

export function asRemovable({ id, vm, provider, state, destroy }: KnownMachine): Removable {
  return { label: `${provider} machine ${id} (${vm}, ${state})`, fields: { id, vm, provider, state }, remove: destroy };
}

/** A provider that could not be asked may still have machines, so the command fails. */
export async function statusAfter(inventory: Inventory): Promise<number> {
  await inventory.close();
  stderr.print(...inventory.problems.map((problem): ["red", string] => ["red", `error: ${problem}`]));
  return inventory.problems.length > 0 ? EXIT.infrastructure : EXIT.passed;
}

/** Tries all of them, and then lists what is left. */
export async function removeAll(
  items: Removable[],
  inventory: Inventory,
  flags: Flags & { dryRun?: boolean },
): Promise<number> {
  const removeOne = async ({ label, fields, remove }: Removable) => {
    const error = flags.dryRun ? undefined : await remove().catch(messageOf);
    if (error) inventory.problems.push(`${label} is left: ${error}`);
    if (flags.json) printJson({ ...fields, removed: !flags.dryRun && !error });
    else if (!error) stdout.print(`${flags.dryRun ? "would remove" : "removed"} ${label}`);
  };
  const rounds = [...groupBy(items, ({ round = 0 }) => round)].sort(([a], [b]) => a - b);
  for (const [, round] of rounds) await pLimit(4).map(round, removeOne);
  if (items.length === 0 && !flags.json && inventory.problems.length === 0) stdout.print("nothing to remove");
  return statusAfter(inventory);
}
