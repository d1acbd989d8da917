import fs from "node:fs";
import path from "node:path";
import * as z from "zod/mini";
import { shardNames } from "../model/cell.js";
import { decodeText } from "../recipe/text-file.js";
import { InputError, messageOf } from "../support/errors.js";
import { namesIn, statOf } from "../support/files.js";
import { isJournalName, REPORT_FILES } from "../support/output-names.js";
import { checkStored, parseStored } from "../support/stored.js";
import type { JournalContents } from "./journal.js";
import { parseJournal } from "./journal.js";
import { type MatrixIdentity, matrixSchema } from "./run-identity.js";
import { cellResultSchema } from "./schema.js";

/** One file of results: a matrix's journal, a report.json, a result.json, or what `--json` printed. */
export interface Source extends JournalContents {
  file: string;
  /** Of a report.json that one shard wrote: that shard, as I/N. */
  shard?: string;
  /** What a report.json knew to be missing. */
  missingShards: string[];
  /** Those that its results belong to. Empty if it does not say. */
  matrices: MatrixIdentity[];
}

const reportSchema = z.object({
  cells: z.array(cellResultSchema),
  missingShards: z.array(z.string()),
  matrices: z.optional(z.array(matrixSchema)),
  shard: z.optional(z.string().check(z.regex(/^\d{1,4}\/\d{1,4}$/))),
});

/** CI services unpack each job's files into a folder of its own, a level or two down. */
function journalsUnder(dir: string, depth = 2): string[] {
  return namesIn(dir).flatMap((name) => {
    const file = path.join(dir, name);
    return isJournalName(name) ? [file] : depth > 0 ? journalsUnder(file, depth - 1) : [];
  });
}

function filesAt(place: string): string[] {
  const stats = statOf(place);
  if (!stats)
    throw new InputError(`${place} does not exist`, "Name a matrix's log folder, a results file or a report.json.");
  if (!stats.isDirectory()) return [place];
  const journals = journalsUnder(place);
  if (journals.length > 0) return journals;
  if (statOf(path.join(place, REPORT_FILES.data))) return [path.join(place, REPORT_FILES.data)];
  throw new InputError(`${place} holds no results`, '"provision matrix" writes results.jsonl into its --logs-dir.');
}

export function readSource(file: string): Source {
  let text: string;
  try {
    text = decodeText(fs.readFileSync(file));
  } catch (error) {
    throw new InputError(`cannot read ${file}: ${messageOf(error)}`);
  }
  if (!text.trim()) throw new InputError(`${file} is empty`);
  // A tool such as jq may have put a whole report on one line.
  if (!/^\s*\{\s*\n/.test(text) && !/^[^\n]*"missingShards":[^\n]*\s*$/.test(text)) {
    const contents = parseJournal(text, file);
    return { file, missingShards: [], matrices: [contents.header?.matrix ?? []].flat(), ...contents };
  }
  const whole = parseStored(text, "result", file, z.object({}));
  const {
    cells,
    missingShards,
    shard,
    matrices = [],
  }: z.output<typeof reportSchema> = "cells" in whole
    ? checkStored(whole, reportSchema, file)
    : { cells: [checkStored(whole, cellResultSchema, file)], missingShards: [] };
  const others = shardNames(Number(shard?.split("/")[1] ?? 0)).filter((name) => name !== shard);
  return {
    file,
    shard,
    matrices,
    missingShards: [...missingShards, ...others],
    results: cells,
  };
}

export function readSources(places: string[]): Source[] {
  const files = new Map(places.flatMap(filesAt).map((file) => [path.resolve(file), file]));
  return [...files.values()].map(readSource);
}
