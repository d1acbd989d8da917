import fs from "node:fs";
import path from "node:path";
import ignore from "ignore";
import type { Copy } from "../../model/recipe.js";
import { findPath } from "../../recipe/text-file.js";
import { InputError } from "../../support/errors.js";
import { statOf } from "../../support/files.js";
import { findHomeDir } from "../../support/own-folders.js";
import { escaped, expandBraces, hasWildcard, unescaped, walkPattern } from "../../support/shell-pattern.js";

/** What a `local_path` stands for now. */
export interface Sources {
  /** Whether they came from wildcards or braces, and so each keeps its own name. */
  isPattern: boolean;
  found: string[];
  /** Plain paths that do not exist. */
  missing: string[];
  /** Wildcards that match nothing. */
  unmatched: string[];
}

export const HOME = /^(~|\$HOME|\$\{HOME\})(?=\/|$)/;

function homeFolder(localPath: string): string {
  const home = findHomeDir();
  if (home) return home;
  throw new InputError(`copy source ${localPath} is in the home folder, but this user has none`, "Set HOME.");
}

/** The absolute patterns, without braces, that a `local_path` stands for. A file of that very name comes first. */
export function patternsOf(root: string, localPath: string): string[] {
  const literal = findPath(root, localPath);
  if (literal) return [escaped(path.resolve(root, literal))];
  return expandBraces(localPath).map((pattern) => {
    const fromHome = pattern.replace(HOME, () => escaped(homeFolder(localPath)));
    return path.resolve(escaped(root), fromHome) + (hasWildcard(pattern) && pattern.endsWith("/") ? "/" : "");
  });
}

const linkStatOf = (file: string) => fs.lstatSync(file, { throwIfNoEntry: false });

function matchesOf(pattern: string): string[] {
  const list = (folder: string) =>
    (statOf(folder)?.isDirectory() ? fs.readdirSync(folder, { withFileTypes: true }) : []).map((entry) => ({
      name: entry.name,
      isFolder: entry.isDirectory(),
    }));
  const exists = (match: string) => statOf(path.dirname(match))?.isDirectory() && linkStatOf(path.resolve(match));
  return walkPattern(pattern, list)
    .filter((match) => (match.endsWith("/") ? statOf(match)?.isDirectory() : exists(match)))
    .map((match) => path.resolve(match));
}

export function sourcesOf(root: string, localPath: string): Sources {
  const patterns = patternsOf(root, localPath);
  const sources: Sources = { isPattern: patterns.length > 1, found: [], missing: [], unmatched: [] };
  const shown = (name: string) => (patterns.length === 1 ? localPath : path.relative(root, name));
  for (const pattern of patterns) {
    if (hasWildcard(pattern)) {
      const matches = matchesOf(pattern);
      sources.isPattern = true;
      sources.found = sources.found.concat(matches);
      if (matches.length === 0) sources.unmatched.push(shown(pattern));
    } else {
      const file = findPath("/", unescaped(pattern));
      if (file) sources.found.push(file);
      else sources.missing.push(shown(unescaped(pattern)));
    }
  }
  return { ...sources, found: [...new Set(sources.found)] };
}

/** Tests a path, as it would lie in the receiving folder, against a copy's `exclude`. */
export function exclusionOf({ exclude }: Pick<Copy, "exclude">): (relative: string, isFolder: boolean) => boolean {
  if (!exclude?.length) return () => false;
  const rules = ignore({ ignorecase: false, allowRelativePaths: true }).add(exclude);
  return (relative, isFolder) => rules.ignores(isFolder ? `${relative}/` : relative);
}

export const unmatchedWarning = (pattern: string): string => `copy source ${pattern} matches nothing`;
