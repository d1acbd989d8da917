// Paths as bash reads them: braces first, then *, ?, [set] and **/, with \ to escape a character.
// minimatch parses them. The walk is ours, because it must also work on a guest's listings.

import { AST, braceExpand } from "minimatch";

export const MOST_ALTERNATIVES = 1000;

/** Links that lead in a circle can double the number of paths at each wildcard. */
const MAX_PATHS = 200_000;

export function expandBraces(pattern: string): string[] {
  // The library would remove the backslashes that the wildcard stage still needs.
  const hidden = pattern.replaceAll("\\\\", "\0\0");
  const alternatives = braceExpand(hidden, { braceExpandMax: MOST_ALTERNATIVES + 1 });
  if (alternatives.length > MOST_ALTERNATIVES)
    throw new RangeError(`braces stand for more than ${MOST_ALTERNATIVES} paths`);
  return alternatives.map((alternative) => alternative.replaceAll("\0", "\\"));
}

export function hasFewAlternatives(pattern: string): boolean {
  try {
    return expandBraces(pattern).length > 0;
  } catch {
    return false;
  }
}

export const hasWildcard = (pattern: string): boolean => /[*?]|\[[^/]+\]/.test(pattern.replace(/\\./gs, "_"));

export const unescaped = (pattern: string): string => pattern.replace(/\\(.)/gs, "$1");

export const escaped = (name: string): string => name.replace(/[\\*?[{]/g, "\\$&");

/** What minimatch compiles `*` to. */
const STAR = "[^/]*?";

/** Tests names against one part of a path. A name's leading dot must be spelled out. */
export function nameMatcher(part: string, ignoreCase = false): (name: string) => boolean {
  // minimatch would read an escaped | as "or".
  const glob = part.replace(/\\./gs, (pair) => (pair === "\\|" ? "|" : pair));
  const [source] = AST.fromGlob(glob, { noext: true, dot: true }).toRegExpSource();
  // In Unicode mode, where `?` matches a whole character, these may not be escaped with a backslash.
  const unicode = source.replace(/\\([-,#!\s])|\\./gs, (all, plain) =>
    plain ? `\\u{${plain.charCodeAt(0).toString(16)}}` : all,
  );
  // What follows each star but the last is matched once, at its first place, or many stars would take exponential time.
  const pieces = unicode.split(STAR).map((piece, index, { length }) => {
    if (index === 0) return piece;
    return index === length - 1 ? STAR + piece : `(?=(?<p${index}>${STAR}${piece}))\\k<p${index}>`;
  });
  const expression = new RegExp(`^${pieces.join("")}$`, ignoreCase ? "iu" : "u");
  return (name) => (!name.startsWith(".") || /^\\?\./.test(part)) && expression.test(name);
}

export interface Child {
  name: string;
  /** False for a link to a folder, which `**` does not follow. */
  isFolder: boolean;
}

/** The paths that a pattern without braces stands for. Parts after its last wildcard are not checked to exist. */
export function walkPattern(pattern: string, list: (folder: string) => Child[], ignoreCase = false): string[] {
  const parts = pattern.replace(/(?<=^|\/)(\*\*\/)+/g, "**/").split("/");
  let found = new Set([""]);
  for (const [index, part] of parts.entries()) {
    const slash = index < parts.length - 1 ? "/" : "";
    if (!hasWildcard(part)) {
      found = new Set([...found].map((folder) => folder + unescaped(part) + slash));
      continue;
    }
    const matches = nameMatcher(part, ignoreCase);
    const isAnyDepth = part === "**" && slash !== "";
    // For `**/`, subfolders are added to the set that is being read, so they are visited too.
    const next = isAnyDepth ? found : new Set<string>();
    for (const folder of found) {
      for (const { name, isFolder } of list(folder))
        if (matches(name) && (isFolder || !isAnyDepth)) next.add(folder + name + slash);
      if (next.size > MAX_PATHS) throw new RangeError(`its wildcards stand for more than ${MAX_PATHS} paths`);
    }
    found = next;
  }
  return [...found].sort();
}
