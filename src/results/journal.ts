import fs from "node:fs";
import path from "node:path";
import * as z from "zod/mini";
import type { Shard } from "../model/cell.js";
import { cellFields } from "../model/cell.js";
import type { CellResult } from "../model/result.js";
import { InputError, messageOf } from "../support/errors.js";
import { namesIn, readIfPresent, writeAtomically } from "../support/files.js";
import { isJournalName, journalName, previousOf } from "../support/output-names.js";
import { checkStored, FORMAT_VERSIONS, parseStored, storedTime } from "../support/stored.js";
import { matrixSchema, runSchema } from "./run-identity.js";
import { cellResultSchema } from "./schema.js";

const headerSchema = z.object({
  formatVersion: z.number(),
  /** When the run began. A continued run keeps it. */
  startedAt: storedTime,
  provider: z.string(),
  shard: z.optional(z.object({ index: z.number(), count: z.number() })),
  /** Every cell that must get a result. */
  planned: z.array(z.object(cellFields)),
  // The first release wrote none of these.
  /** When this file was begun. */
  begunAt: z.optional(storedTime),
  owner: z.optional(z.string()),
  run: z.optional(runSchema),
  matrix: z.optional(matrixSchema),
  withProvision: z.optional(z.string()),
});

/** The first line of a results file. Each later line is a cell's result. */
export type JournalHeader = z.output<typeof headerSchema>;

export interface JournalContents {
  header?: JournalHeader;
  /** In the order of the file. */
  results: CellResult[];
}

/** Also reads what `--json` printed, which is the same without the header. */
export function parseJournal(text: string, file: string): JournalContents {
  const contents: JournalContents = { results: [] };
  const lines = text.split("\n");
  for (const [index, line] of lines.entries()) {
    if (!line.trim()) continue;
    const place = `${file}:${index + 1}`;
    if (index === lines.length - 1 && index > 0 && !isJson(line)) {
      // A killed process may leave half a line. Only a header says which cell then lacks its result.
      if (contents.header) continue;
      throw new InputError(`${place} is cut short, so a result is missing`, "Report on the run's results.jsonl.");
    }
    const value = parseStored(line, "result", place, z.object({}));
    if ("planned" in value) {
      if (contents.header)
        throw new InputError(`${place} begins a second results file`, "Name each file, and do not join them.");
      contents.header = checkStored(value, headerSchema, place);
    } else {
      contents.results.push(checkStored(value, cellResultSchema, place, "not a cell's result"));
    }
  }
  return contents;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** A matrix's results, saved as cells finish. */
export class Journal {
  readonly file: string;

  constructor(logsDir: string, shard?: Shard) {
    this.file = path.resolve(logsDir, journalName(shard));
  }

  read(): JournalContents {
    try {
      return parseJournal(readIfPresent(this.file) ?? "", this.file);
    } catch (error) {
      throw new InputError(messageOf(error), "--fresh sets the file aside and starts over.");
    }
  }

  /** The readable headers of this file and of the other shards' beside it. */
  headers(): { own?: JournalHeader; others: JournalHeader[] } {
    const headerOf = (file: string) => {
      try {
        return parseJournal(readIfPresent(file)?.split("\n", 1)[0] ?? "", file).header;
      } catch {
        return undefined;
      }
    };
    const dir = path.dirname(this.file);
    const files = namesIn(dir)
      .filter(isJournalName)
      .map((name) => path.join(dir, name));
    return { own: headerOf(this.file), others: files.flatMap((file) => (file !== this.file && headerOf(file)) || []) };
  }

  /** Starts the file anew with `carried` in it. The old one stays beside it. */
  begin(header: Omit<JournalHeader, "formatVersion" | "begunAt">, carried: CellResult[]): void {
    const first: JournalHeader = {
      formatVersion: FORMAT_VERSIONS.result,
      begunAt: new Date().toISOString(),
      ...header,
    };
    if (fs.existsSync(this.file)) fs.copyFileSync(this.file, previousOf(this.file));
    writeAtomically(this.file, [first, ...carried].map((line) => `${JSON.stringify(line)}\n`).join(""));
  }

  add(result: CellResult): void {
    fs.appendFileSync(this.file, `${JSON.stringify(result)}\n`);
  }
}
