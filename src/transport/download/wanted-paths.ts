import { escaped, expandBraces, nameMatcher } from "../../support/shell-pattern.js";
import type { Download } from "../types.js";

/** One of a download's paths, in the guest's terms. */
export interface WantedPath {
  /** As the recipe has it. */
  listed: string;
  /** A file of exactly this name is taken first, whatever characters that has. */
  literal: string;
  patterns: string[];
}

const HOME = /^(~|\$HOME|\$\{HOME\})(?=\/|$)/;

/** A folder comes down whole, so this would fetch its files once for each level. */
const EVERYTHING_BELOW = /(\/\*\*)+(\/\*)?$/;

/** `resolve` gets a path in which `.` is the home folder, and a function to apply to whatever it adds. */
export function wantedPaths(
  { paths }: Download,
  resolve: (name: string, quote: (text: string) => string) => string,
  withSlashes = (name: string) => name,
): WantedPath[] {
  return paths.map((listed) => {
    const name = withSlashes(listed);
    return {
      listed,
      literal: resolve(name.replace(HOME, "."), (text) => text),
      patterns: expandBraces(name).map((pattern) =>
        resolve(pattern.replace(HOME, ".").replace(EVERYTHING_BELOW, "/*"), escaped),
      ),
    };
  });
}

/** The parts of a guest's path, as they are named in the log folder. */
export const partsOf = (name: string): string[] =>
  name
    .replace(/^\/([A-Za-z]):/, "$1")
    .split("/")
    .filter((part) => part && part !== ".");

/** Whether a file is one that was asked for, or lies under one. */
export function isWanted(wanted: WantedPath[]): (parts: string[]) => boolean {
  const openings = wanted
    .flatMap(({ literal, patterns }) => [escaped(literal), ...patterns])
    .map(partsOf)
    .map((parts) => (parts.includes("**") ? parts.slice(0, parts.indexOf("**")) : parts))
    .map((parts) => parts.map((part) => nameMatcher(part, true)));
  return (parts) => openings.some((opening) => opening.every((matches, index) => matches(parts[index] ?? "")));
}
