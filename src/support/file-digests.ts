import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { globSync } from "tinyglobby";
import { digestOf, statOf } from "./files.js";

/** What tools leave behind or install, and no one edits. */
const NOT_SOURCES = ["**/{.git,node_modules,venv,.venv,__pycache__,.pytest_cache}/**"];

/** From `cwd`, the files that match. */
export const findSources = (cwd: string, patterns: string[], { ignore = [] as string[] } = {}) =>
  globSync(patterns, { cwd, dot: true, ignore: [...NOT_SOURCES, ...ignore] });

/** A digest of the names and contents of those files that exist. */
export function digestOfFiles(cwd: string, names: string[]): string {
  const contentOf = (name: string) =>
    createHash("sha256")
      .update(fs.readFileSync(path.resolve(cwd, name)))
      .digest("hex");
  const files = [...new Set(names)].sort().filter((name) => statOf(path.resolve(cwd, name))?.isFile());
  return digestOf(files.map((name) => [name, contentOf(name)]));
}
