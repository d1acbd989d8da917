// Links from the page to the cells' logs. They are relative, so they work wherever the report's folder is moved.

import fs from "node:fs";
import path from "node:path";
import type { CellResult } from "../model/result.js";
import { findLogDirs } from "../results/cell-log.js";
import { unique } from "../support/collections.js";
import { fileNameFor, isWithin, statOf } from "../support/files.js";

export interface LogLinks {
  /** The log folder, from the report's folder, with forward slashes. */
  dir: string;
  /** From `dir`. The main log is first. */
  files: string[];
}

/** In the report's folder, for the logs that would otherwise be left behind when only that folder is uploaded. */
const COPIES = "cell-logs";
const MOST_FILES = 60;

const entriesOf = (dir: string) =>
  statOf(dir)?.isDirectory()
    ? fs.readdirSync(dir, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))
    : [];

/** SCENARIO/WEBLOG/VM-ENV-ID. What comes before it is a path on the runner that ran the cell. */
const ownPart = (logDir: string) => logDir.split(/[/\\]/).slice(-3);

/** The folders that may have cells' log folders in them. CI services unpack each job's files a level or two down. */
function logRoots(places: string[], scenarios: Set<string | undefined>): string[] {
  const below = (dir: string, depth: number): string[] => {
    const folders = entriesOf(dir).filter((entry) => entry.isDirectory());
    const others = folders.filter(({ name }) => depth > 0 && !scenarios.has(name));
    const own = folders.some(({ name }) => scenarios.has(name)) ? [dir] : [];
    return [...own, ...others.flatMap(({ name }) => below(path.join(dir, name), depth - 1))];
  };
  const dirs = places.map((place) => path.resolve(statOf(place)?.isDirectory() ? place : path.dirname(place)));
  // A shard's own report lies in a folder beside the logs.
  return unique(unique(dirs).flatMap((dir) => [...below(dir, 2), path.dirname(dir)]));
}

/** Regular files only: a guest's downloaded logs must not lead outside their folder. */
function filesUnder(dir: string, depth: number): string[] {
  const entries = entriesOf(dir);
  const folders = entries.filter((entry) => depth > 0 && entry.isDirectory());
  return [
    ...entries.filter((entry) => entry.isFile() && entry.name !== "sections.jsonl").map(({ name }) => name),
    ...folders.flatMap(({ name }) => filesUnder(path.join(dir, name), depth - 1).map((file) => `${name}/${file}`)),
  ];
}

/** Returns whether it could. A log that cannot be copied must not cost the report. */
function copyFiles(from: string, to: string, files: string[]): boolean {
  try {
    for (const file of files) {
      fs.mkdirSync(path.dirname(path.join(to, file)), { recursive: true });
      fs.copyFileSync(path.join(from, file), path.join(to, file), fs.constants.COPYFILE_FICLONE);
    }
    return true;
  } catch {
    return false;
  }
}

/**
 * Finds the log folders, which may have moved since the run, near the `places` that results were read from. The logs
 * of a try that failed are copied into `out`, unless they are in it or around it. Returns links by the try's id.
 */
export function linkLogs(cells: CellResult[], out: string, places: string[]): Map<string, LogLinks> {
  const tries = cells.flatMap((cell) => [cell, ...(cell.attempts ?? [])].map((one) => ({ ...one, vm: cell.vm })));
  const roots = logRoots([...places, out], new Set(tries.map(({ logDir }) => ownPart(logDir ?? "")[0])));
  const links = new Map<string, LogLinks>();
  for (const { id, logDir, failure, vm } of tries) {
    const parts = ownPart(logDir ?? "");
    // Results may come from anywhere, so only a folder that is named for the result is used.
    if (!logDir || !parts.at(-1)?.endsWith(`-${id}`) || parts.some((part) => fileNameFor(part) === "_")) continue;
    const found = [...roots.map((root) => path.join(root, ...parts)), logDir].find((dir) => statOf(dir)?.isDirectory());
    if (!found) continue;
    const all = filesUnder(found, failure ? 5 : 0);
    const files = unique([...all.filter((file) => file === `${vm}.log`), ...all]).slice(0, failure ? MOST_FILES : 1);
    const staysWithReport = isWithin(found, out) || isWithin(out, path.join(found, "../../.."));
    const copy = path.join(out, COPIES, ...parts);
    const dir = failure && !staysWithReport && copyFiles(found, copy, files) ? copy : found;
    links.set(id, { dir: path.relative(out, dir).split(path.sep).join("/"), files });
  }
  for (const [id, dir] of findLogDirs(path.join(out, COPIES))) if (!links.has(id)) fs.rmSync(dir, { recursive: true });
  return links;
}
