import fs from "node:fs";
import path from "node:path";
import { asResult, isJournalName, type JournalContents, parseJournal } from "../matrix/journal.js";
import { cellName } from "../plan/types.js";
import { decodeText } from "../recipe/text-file.js";
import { blankResult, type CellResult } from "../run/result.js";
import { InputError, messageOf } from "../support/errors.js";
import { ensureWritableDir, namesIn, statOf, toJson, writeAtomically } from "../support/files.js";
import { parseStored } from "../support/stored.js";
import { htmlReport } from "./html.js";
import { junitReport } from "./junit.js";
import { markdownReport } from "./markdown.js";
import type { Report } from "./model.js";

/** CI services unpack each job's files into a folder of its own, a level or two down. */
function journalsUnder(dir: string, depth = 2): string[] {
  const names = namesIn(dir);
  const here = names.filter(isJournalName).map((name) => path.join(dir, name));
  return here.length > 0 || depth === 0
    ? here
    : names.flatMap((name) => journalsUnder(path.join(dir, name), depth - 1));
}

function filesAt(place: string): string[] {
  const stats = statOf(place);
  if (!stats)
    throw new InputError(`${place} does not exist`, "Name a matrix's log folder, a results file or a report.json.");
  if (!stats.isDirectory()) return [place];
  const journals = journalsUnder(place);
  if (journals.length > 0) return journals;
  if (statOf(path.join(place, "report.json"))) return [path.join(place, "report.json")];
  throw new InputError(`${place} holds no results`, '"provision matrix" writes results.jsonl into its --logs-dir.');
}

function readFile(file: string): JournalContents {
  let text: string;
  try {
    text = decodeText(fs.readFileSync(file));
  } catch (error) {
    throw new InputError(`cannot read ${file}: ${messageOf(error)}`);
  }
  if (!text.trim()) throw new InputError(`${file} is empty`);
  if (!/^\s*\{\s*\n/.test(text)) return parseJournal(text, file);
  const whole = parseStored<Report | CellResult>(text, "result", file);
  const cells = ("cells" in whole ? whole.cells : [whole]).map((cell) => asResult(cell, file));
  return { results: new Map(cells.map((cell) => [cellName(cell), cell])) };
}

/** Merges saved results. A cell's latest wins, and one that was planned but has none counts as cancelled. */
export function readResults(places: string[]): { results: CellResult[]; missingShards: string[] } {
  const files = places.flatMap(filesAt).map(readFile);
  const merged = new Map<string, CellResult>();
  for (const [name, result] of files.flatMap((file) => [...file.results])) {
    const other = merged.get(name);
    const neverRan = result.status === "cancelled";
    if (!other || (!neverRan && (other.status === "cancelled" || other.startedAt <= result.startedAt)))
      merged.set(name, result);
  }
  for (const { planned, provider } of files.flatMap(({ header }) => header ?? [])) {
    for (const cell of planned.filter((cell) => !merged.has(cellName(cell)))) {
      merged.set(cellName(cell), { ...blankResult({ cell, steps: [], checks: [] }, provider), status: "cancelled" });
    }
  }
  const found = new Set(
    files.flatMap(({ header }) => (header?.shard ? `${header.shard.index}/${header.shard.count}` : [])),
  );
  const counts = new Set(files.flatMap(({ header }) => header?.shard?.count ?? []));
  const expected = [...counts].flatMap((count) => Array.from({ length: count }, (_, index) => `${index + 1}/${count}`));
  return { results: [...merged.values()], missingShards: expected.filter((shard) => !found.has(shard)) };
}

/** Returns the HTML page's path. */
export function writeReports(report: Report, dir: string): string {
  ensureWritableDir(dir, "--out");
  writeAtomically(path.join(dir, "report.json"), toJson(report));
  writeAtomically(path.join(dir, "junit.xml"), junitReport(report));
  writeAtomically(path.join(dir, "summary.md"), markdownReport(report));
  writeAtomically(path.join(dir, "report.html"), htmlReport(report));
  return path.join(dir, "report.html");
}
