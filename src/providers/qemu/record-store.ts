import fs from "node:fs";
import path from "node:path";
import type * as z from "zod/mini";
import { InfrastructureError } from "../../support/errors.js";
import { namesIn, readIfPresent, statOf, toJson, writeAtomically } from "../../support/files.js";
import { FORMAT_VERSIONS, parseStored } from "../../support/stored.js";
import { isMachineId } from "../labels.js";

const RECORD = "record.json";

/** Folders named by id, each with a record. */
export class RecordStore<T> {
  constructor(
    readonly dir: string,
    private readonly schema: z.ZodMiniType<T>,
  ) {}

  path(id: string, ...names: string[]): string {
    return path.join(this.dir, id, ...names);
  }

  ids(): string[] {
    return namesIn(this.dir).filter(isMachineId);
  }

  read(id: string): T | undefined {
    const file = this.path(id, RECORD);
    const text = readIfPresent(file);
    return text === undefined ? undefined : parseStored<T>(text, "cache", file, this.schema);
  }

  write(id: string, record: T): void {
    fs.mkdirSync(this.path(id), { recursive: true, mode: 0o700 });
    writeAtomically(this.path(id, RECORD), toJson({ formatVersion: FORMAT_VERSIONS.cache, ...record }));
  }

  update(id: string, changes: Partial<T>): void {
    const record = this.read(id);
    if (!record) throw new InfrastructureError(`${this.path(id)} is gone`);
    this.write(id, { ...record, ...changes });
  }

  writtenAt(id: string): number {
    return statOf(this.path(id, RECORD))?.mtimeMs ?? 0;
  }

  /** The record goes first, so that a removal that is interrupted leaves nothing that looks complete. */
  remove(id: string): void {
    fs.rmSync(this.path(id, RECORD), { force: true });
    fs.rmSync(this.path(id), { recursive: true, force: true });
  }
}
