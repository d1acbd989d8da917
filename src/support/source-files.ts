import path from "node:path";
import { globSync } from "tinyglobby";
import { unique } from "./collections.js";
import { sha256OfFile } from "./file-contents.js";
import { digestOf, statOf } from "./files.js";

/** What tools install or leave behind, and no one edits. */
export const TOOL_FOLDERS = [".git", "node_modules", "venv", ".venv", "__pycache__", ".pytest_cache"];

/** From `cwd`, the files that match. */
export const findSources = (cwd: string, patterns: string[], { ignore = [] as string[] } = {}) =>
  globSync(patterns, { cwd, dot: true, ignore: [`**/{${TOOL_FOLDERS}}/**`, ...ignore] });

/** A digest of the names and contents of those files that exist. */
export function digestOfFiles(cwd: string, names: string[]): string {
  const files = unique(names).filter((name) => statOf(path.resolve(cwd, name))?.isFile());
  return digestOf(files.sort().map((name) => [name, sha256OfFile(path.resolve(cwd, name))]));
}
