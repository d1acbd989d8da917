import type { Copy } from "../../model/recipe.js";
import { hasWildcard, nameMatcher, unescaped } from "../../support/shell-pattern.js";
import { exclusionOf, patternsOf } from "./sources.js";

/** Where a file that is saved or made could change what a copy sends. */
export interface CopyScope {
  /** Equal for equal scopes. */
  id: string;
  /** The path above any wildcard. */
  start: string;
  /** True for a path that may be copied, and for the folders that lead to one. */
  reaches(file: string, isFolder?: boolean): boolean;
}

export function scopeOf(root: string, copy: Copy): CopyScope[] {
  const isExcluded = exclusionOf(copy);
  const patterns = patternsOf(root, copy.localPath);
  return patterns.map((pattern) => {
    const parts = pattern.split("/").filter(Boolean);
    const firstWildcard = parts.findIndex(hasWildcard);
    const anyDepth = parts.indexOf("**");
    const matchers = (anyDepth === -1 ? parts : parts.slice(0, anyDepth)).map((part) => nameMatcher(part));
    // A match keeps its own name, while a named folder gives only its contents.
    const landsFrom = anyDepth !== -1 ? anyDepth : parts.length - Number(firstWildcard !== -1 || patterns.length > 1);
    const reaches = (file: string, isFolder?: boolean) => {
      const names = file.split("/").filter(Boolean);
      if (!matchers.slice(0, names.length).every((matches, index) => matches(names[index] ?? ""))) return false;
      const landing = names.slice(landsFrom);
      if (landing.length === 0) return true;
      // Git rewrites its own files whenever an editor asks for the status.
      if (landing.includes(".git")) return false;
      const kinds = isFolder === undefined ? [false, true] : [isFolder];
      return anyDepth !== -1 || kinds.some((kind) => !isExcluded(landing.join("/"), kind));
    };
    const start = unescaped(`/${(firstWildcard === -1 ? parts : parts.slice(0, firstWildcard)).join("/")}`);
    return { id: JSON.stringify([pattern, copy.exclude]), start, reaches };
  });
}
