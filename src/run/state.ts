import fs from "node:fs";
import path from "node:path";
import type { Cell, ProviderName } from "../plan/types.js";
import { isMachineId } from "../providers/labels.js";
import type { Labels, ProviderSettings } from "../providers/types.js";
import type { Vm } from "../recipe/vms.js";
import { InputError, messageOf } from "../support/errors.js";
import { namesIn, readIfPresent, toJson, writeAtomically } from "../support/files.js";
import { parseStored } from "../support/stored.js";
import { listSome } from "../support/words.js";
import type { Address } from "../transport/types.js";

/** A step as it last ran on the machine. */
export interface StepRecord {
  id: string;
  digest: string;
  passed: boolean;
}

export interface Access extends Address {
  user: string;
  keyFiles: string[];
  useAgent?: boolean;
  hostKey?: string;
  legacy: boolean;
  app: Address;
}

export interface MachineRecord extends Labels {
  formatVersion: number;
  provider: ProviderName;
  settings: ProviderSettings;
  createdAt: string;
  cell: Cell;
  root: string;
  definition: Vm;
  logDir: string;
  /** The process that is resuming it now. */
  resumedBy?: string;
  /** Absent until the machine has an address. */
  access?: Access;
  attributes?: Record<string, string>;
  /** The steps' variables, without secrets. */
  environment: Record<string, string>;
  /** By position in the plan. */
  steps: (StepRecord | null)[];
  components: Record<string, string>;
}

/** The one among `ids` that starts with `prefix`. With no prefix, the only one. */
export function pickId(ids: string[], prefix = ""): string | undefined {
  const matching = ids.filter((id) => id.startsWith(prefix));
  if (matching.length <= 1) return matching[0];
  const problem = prefix ? `"${prefix}" fits several machines` : "there are several machines";
  throw new InputError(problem, `Name one of: ${listSome(matching, 10)}.`);
}

/** One private folder for each machine, from before it is created until after it is gone. */
export class MachineStore {
  readonly #dir: string;

  constructor(stateDir: string) {
    this.#dir = path.resolve(stateDir, "machines");
  }

  get ids(): string[] {
    return namesIn(this.#dir).filter(isMachineId);
  }

  /** Returns the file's path. */
  write(id: string, name: string, content: string): string {
    const file = path.join(this.#dir, id, name);
    fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
    writeAtomically(file, content, 0o600);
    return file;
  }

  save(record: MachineRecord): void {
    this.write(record.id, "machine.json", toJson(record));
  }

  load(id: string): MachineRecord | undefined {
    const file = path.join(this.#dir, id, "machine.json");
    const text = readIfPresent(file);
    return text === undefined ? undefined : parseStored(text, "machine", file);
  }

  /** One damaged record must not stand in the way of cleaning up the others. */
  all(warn: (message: string) => void): MachineRecord[] {
    return this.ids.flatMap((id) => {
      try {
        return this.load(id) ?? [];
      } catch (error) {
        warn(messageOf(error));
        return [];
      }
    });
  }

  find(prefix?: string): MachineRecord {
    const id = pickId(this.ids, prefix);
    const record = id && this.load(id);
    if (record) return record;
    const hint =
      this.ids.length > 0 ? `These exist: ${listSome(this.ids, 10)}.` : "Keep one with --keep or --keep-on-failure.";
    throw new InputError(prefix ? `no machine has the id "${prefix}"` : "there is no machine", hint);
  }

  remove(id: string): void {
    fs.rmSync(path.join(this.#dir, id), { recursive: true, force: true });
  }
}
