import fs from "node:fs";
import path from "node:path";
import { isMachineId } from "../providers/labels.js";
import { InputError, messageOf } from "../support/errors.js";
import { namesIn, readIfPresent, toJson, writeAtomically } from "../support/files.js";
import { parseStored } from "../support/stored.js";
import { listSome } from "../support/words.js";
import type { MachineRecord } from "./record.js";
import { machineRecordSchema } from "./record.js";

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
    const record = text === undefined ? undefined : parseStored(text, "machine", file, machineRecordSchema);
    if (record && record.id !== id) throw new InputError(`${file} is damaged: it describes machine ${record.id}`);
    return record;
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

  /** `preferred` narrows the choice where the prefix alone leaves several. */
  find(prefix?: string, preferred: (id: string) => boolean = () => true): MachineRecord {
    const { ids } = this;
    const id = pickId(ids.filter(preferred), prefix) ?? (prefix ? pickId(ids, prefix) : undefined);
    const record = id && this.load(id);
    if (record) return record;
    const others = ids.filter(preferred);
    const hint =
      others.length > 0 ? `These exist: ${listSome(others, 10)}.` : "Keep one with --keep or --keep-on-failure.";
    throw new InputError(prefix ? `no machine has the id "${prefix}"` : "there is no machine", hint);
  }

  /** The names of the machine's files that start with `prefix`, without it. */
  marks(id: string, prefix: string): string[] {
    return namesIn(path.join(this.#dir, id)).flatMap((name) =>
      name.startsWith(prefix) ? name.slice(prefix.length) : [],
    );
  }

  /** Leaves an empty file with the machine. Returns a function that removes it. */
  mark(id: string, name: string): () => void {
    const file = path.join(this.#dir, id, name);
    fs.writeFileSync(file, "", { mode: 0o600 });
    return () => fs.rmSync(file, { force: true });
  }

  remove(id: string): void {
    fs.rmSync(path.join(this.#dir, id), { recursive: true, force: true });
  }
}
