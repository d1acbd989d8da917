import type { Entry } from "../model/recipe.js";
import { parseComponents } from "../recipe/components.js";
import type { Problems } from "../support/errors.js";

/** A placeholder for the value of a variable or a command substitution. */
const UNKNOWN = "0";

/** What an `echo` line prints, or undefined if it is more than an `echo` of words. */
function echoed(line: string): string | undefined {
  let text = /^echo\s+(?:-[neE]+\s+)?(.*)$/.exec(line)?.[1];
  if (text === undefined) return undefined;
  for (let before = ""; before !== text; ) {
    before = text;
    text = text.replace(/\$?\([^()]*\)|\$\{[^{}]*\}|\$\w+|`[^`]*`/g, UNKNOWN);
  }
  const parts = text.match(/"(?:\\.|[^"\\])*"|'[^']*'|\s#.*|\\.|./g) ?? [];
  if (parts.some((part) => /^[|>&;"'\\]$/.test(part))) return undefined;
  const unquote = (part: string) =>
    (/^['"]/.test(part) ? part.slice(1, -1) : part).replace(part[0] === "'" ? /$^/ : /\\(["\\$])/g, "$1");
  return parts
    .filter((part) => !/^\s#/.test(part))
    .map(unquote)
    .join("");
}

/** Warns when `tested_components` ends in `echo` lines whose text cannot be a JSON object. */
export function checkComponentsOutput(entry: Entry, problems: Problems): void {
  const lines = (entry.remoteCommand ?? "")
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith("#"));
  const printed = lines.map(echoed);
  const others = lines.filter((line, index) => printed[index] === undefined && !/^(export )?\w+=/.test(line));
  const text = printed.filter((line) => line !== undefined).join("\n");
  // If other commands print too, we can judge only a last line that starts an object.
  if (printed.at(-1) === undefined || (others.length > 0 && !printed.at(-1)?.trim().startsWith("{"))) return;
  const builtElsewhere = new RegExp(`(^|[{,])\\s*${UNKNOWN}`, "m").test(text);
  if (builtElsewhere || parseComponents(text)) return;
  const hint = `Print an object with quoted names and values: echo "{'agent': '$version'}"`;
  problems.warn("tested_components does not print a JSON object", entry.placeOf("remote-command"), hint);
}
