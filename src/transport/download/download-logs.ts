import { unique } from "../../support/collections.js";
import { type Child, escaped, expandBraces, walkPattern } from "../../support/shell-pattern.js";
import type { Download } from "../types.js";
import { LogFolder, MAX_DEPTH } from "./log-folder.js";

/** A way to read a guest's files. Each method takes many paths, because a call may cost a round trip. */
export interface LogSource {
  existing(paths: string[]): Promise<string[]>;
  /** The entries of each folder, or none where it cannot be read. */
  list(folders: string[]): Promise<Child[][]>;
  /** Saves files, and folders with all that is in them. */
  fetch(paths: string[]): Promise<void>;
}

/** How a kind of guest writes paths. */
export interface PathStyle {
  isWindows: boolean;
  /** Gets a path in which `.` is the home folder, and a function to apply to any text that it adds. */
  resolve(name: string, escapeText: (text: string) => string): string;
}

const HOME = /^(~|\$HOME|\$\{HOME\})(?=\/|$)/;

/** A folder is fetched whole, so this ending would fetch its files once for each level. */
const EVERYTHING_BELOW = /(\/\*\*)+(\/\*)?$/;

/** Walks the patterns on the listings so far, then asks for all the folders that were missing, until none is. */
async function expand(patterns: string[][], source: LogSource, ignoreCase: boolean): Promise<string[][]> {
  const listings = new Map<string, Child[]>();
  for (let depth = 0; ; depth++) {
    const unlisted = new Set<string>();
    const list = (folder: string) => {
      if (!listings.has(folder)) unlisted.add(folder);
      return listings.get(folder) ?? [];
    };
    const matches = patterns.map((group) => group.flatMap((pattern) => walkPattern(pattern, list, ignoreCase)));
    if (unlisted.size === 0 || depth > MAX_DEPTH) return matches;
    const children = await source.list([...unlisted]);
    for (const [index, folder] of [...unlisted].entries()) listings.set(folder, children[index] ?? []);
  }
}

/** Fetches each listed path if a file has exactly that name, and otherwise what it matches. Resolves to warnings. */
export function downloadLogs(download: Download, style: PathStyle, open: (folder: LogFolder) => LogSource) {
  const wanted = download.paths.map((listed) => {
    const name = style.isWindows ? listed.replaceAll("\\", "/") : listed;
    const literal = style.resolve(name.replace(HOME, "."), (text) => text);
    const patterns = expandBraces(name)
      .map((pattern) => style.resolve(pattern.replace(HOME, ".").replace(EVERYTHING_BELOW, "/*"), escaped))
      .filter((pattern) => pattern !== escaped(literal));
    return { listed, literal, patterns };
  });
  return LogFolder.fill(download, async (folder) => {
    const source = open(folder);
    const fetchExisting = async (paths: string[]) => {
      const found = paths.length > 0 ? await source.existing(unique(paths)) : [];
      folder.allow(found);
      if (found.length > 0) await source.fetch(found);
      return new Set(found);
    };
    const literals = await fetchExisting(wanted.map(({ literal }) => literal));
    const rest = wanted.filter(({ literal }) => !literals.has(literal));
    const candidates = await expand(
      rest.map(({ patterns }) => patterns),
      source,
      style.isWindows,
    );
    const matches = await fetchExisting(candidates.flat());
    for (const [index, { listed }] of rest.entries())
      if (!candidates[index]?.some((path) => matches.has(path))) folder.reportMissing(listed);
  });
}
