import fs from "node:fs";
import path from "node:path";
import { type Cell, cellName, cellOf, type ProviderName } from "../plan/types.js";
import { CELL_STATUSES, type CellResult } from "../run/result.js";
import { isRecord } from "../support/collections.js";
import { InputError, messageOf } from "../support/errors.js";
import { readIfPresent, writeAtomically } from "../support/files.js";
import { FORMAT_VERSIONS, parseStored } from "../support/stored.js";
import type { Shard } from "./shard.js";

/** The first line of a results file. Each later line is a cell's result. */
export interface JournalHeader {
  formatVersion: number;
  startedAt: string;
  provider: ProviderName;
  shard?: Shard;
  /** Every cell that is owed a result. */
  planned: Cell[];
}

export interface JournalContents {
  header?: JournalHeader;
  /** By cell name, the latest. */
  results: Map<string, CellResult>;
}

const journalName = (shard?: Shard): string =>
  shard ? `results-${shard.index}-of-${shard.count}.jsonl` : "results.jsonl";

export const isJournalName = (name: string): boolean => /^results(-\d+-of-\d+)?\.jsonl$/.test(name);

export function asResult(value: Partial<CellResult>, place: string): CellResult {
  const isWhole =
    [value.steps, value.checks, value.phases, value.warnings].every(Array.isArray) &&
    [value.id, ...Object.values(cellOf(value as Cell))].every((name) => typeof name === "string") &&
    CELL_STATUSES.some((status) => status === value.status) &&
    isRecord(value.components);
  if (!isWhole) throw new InputError(`${place} is not a cell's result`);
  return value as CellResult;
}

/** Also reads what `--json` printed, which is the same without the header. */
export function parseJournal(text: string, file: string): JournalContents {
  const contents: JournalContents = { results: new Map() };
  const lines = text.split("\n");
  for (const [index, line] of lines.entries()) {
    // A process that was killed may have left half a line at the end.
    if (!line.trim() || (index === lines.length - 1 && index > 0 && !isJson(line))) continue;
    const place = `${file}:${index + 1}`;
    const value = parseStored<JournalHeader | CellResult>(line, "result", place);
    if ("planned" in value) contents.header = value;
    else contents.results.set(cellName(asResult(value, place)), value);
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

  constructor(
    logsDir: string,
    private readonly provider: ProviderName,
    private readonly shard?: Shard,
  ) {
    this.file = path.resolve(logsDir, journalName(shard));
  }

  read(): JournalContents {
    try {
      return parseJournal(readIfPresent(this.file) ?? "", this.file);
    } catch (error) {
      throw new InputError(messageOf(error), "--fresh sets the file aside and starts over.");
    }
  }

  /** Starts the file anew with `carried` in it. The old one stays beside it. */
  begin(planned: Cell[], carried: CellResult[], startedAt = new Date().toISOString()): void {
    const header: JournalHeader = {
      formatVersion: FORMAT_VERSIONS.result,
      startedAt,
      provider: this.provider,
      shard: this.shard,
      planned,
    };
    if (fs.existsSync(this.file)) fs.copyFileSync(this.file, this.file.replace(/\.jsonl$/, ".previous.jsonl"));
    writeAtomically(this.file, [header, ...carried].map((line) => `${JSON.stringify(line)}\n`).join(""));
  }

  add(result: CellResult): void {
    fs.appendFileSync(this.file, `${JSON.stringify(result)}\n`);
  }
}
