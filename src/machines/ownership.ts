// "Is it mine?" and "is it in use?", for every command that removes or enters a machine.

import type { Labels } from "../providers/types.js";
import { unique } from "../support/collections.js";
import { InputError } from "../support/errors.js";
import { randomHex } from "../support/files.js";
import { processState, thisProcess } from "../support/process-id.js";
import { isPast } from "../support/time.js";
import type { Caller } from "./caller.js";
import type { MachineRecord } from "./record.js";
import { MachineStore } from "./store.js";

const MARKS = { change: "changed-by-", enter: "entered-by-" };

/** `change`: steps run on it, which only one process may do. `enter`: a shell or a watch, of which there may be many. */
export type Use = keyof typeof MARKS;

export class Ownership {
  readonly store: MachineStore;
  readonly #owner: string;

  constructor({ stateDir, owner }: Caller) {
    this.store = new MachineStore(stateDir);
    this.#owner = owner;
  }

  isMine({ owner }: Pick<Labels, "owner">): boolean {
    return owner === this.#owner;
  }

  requireMine(machine: Labels): void {
    if (this.isMine(machine)) return;
    const hint = `You are ${this.#owner}. If it is yours all the same, set PROVISION_OWNER.`;
    throw new InputError(`machine ${machine.id} belongs to ${machine.owner}`, hint);
  }

  /** One of my saved machines, by its id's prefix, or the only one. */
  find(prefix?: string): MachineRecord {
    const others = this.store.all(() => {}).filter((record) => !this.isMine(record));
    const record = this.store.find(prefix, (id) => !others.some((other) => other.id === id));
    this.requireMine(record);
    return record;
  }

  /** The processes that use the machine. One that cannot be seen from here counts until the machine expires. */
  usersOf(machine: Labels & { resumedBy?: string }, uses: Use[] = ["change", "enter"]): string[] {
    const marked = uses.flatMap((use) => this.store.marks(machine.id, MARKS[use]));
    const all = [machine.kept ? undefined : machine.process, machine.resumedBy, ...marked].flatMap(
      (name) => name ?? [],
    );
    const mayLive = isPast(machine.expiresAt) ? ["alive"] : ["alive", "unknown"];
    return unique(all).filter((name) => mayLive.includes(processState(name)));
  }

  /** Marks the machine as in use by this process. Returns a function that releases it. */
  claim(record: MachineRecord, use: Use): () => void {
    this.requireMine(record);
    const own = `${thisProcess()}-${randomHex(4)}`;
    // Mark first and check afterwards, so that of two racing processes at least one sees the other.
    const release = this.store.mark(record.id, MARKS[use] + own);
    const rival = use === "change" && this.usersOf(record, ["change"]).find((name) => name !== own);
    if (!rival) return release;
    release();
    const problem = `machine ${record.id} is in use by process ${rival.split("-")[1]}`;
    if (processState(rival) === "alive") throw new InputError(problem, "Wait for it, or stop it.");
    const mark = `If it has ended, remove the ${MARKS.change}* file from machines/${record.id} in the state folder.`;
    throw new InputError(
      `${problem} of another host or boot`,
      record.kept ? mark : "Wait for it, or destroy the machine.",
    );
  }
}
