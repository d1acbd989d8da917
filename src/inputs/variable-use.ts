// Which variables a script may read, judged from its text. Released cache keys depend on these rules.

import { getOrCreate } from "../support/collections.js";
import type { NameFinder } from "../support/file-contents.js";

/** Returned as a name for a script that reads its whole environment. */
export const ALL_VARIABLES = "*";

const COMMAND_START = String.raw`(?:^|[;&|(\`{"']|\b(?:then|do|else|command|exec|sudo(?:[ \t]+-\S+){0,4})[ \t])[ \t]{0,64}(?:/usr)?(?:/bin/)?`;
const COMMAND_END = String.raw`[ \t]{0,64}(?:$|[|>;&)\`}#"']|\d>)`;
const LISTS = String.raw`(?:env|printenv)(?:[ \t]+(?:-0|--null))?|set|export(?:[ \t]+-p)?|(?:declare|typeset)(?:[ \t]+-[px]+){0,2}`;

const READS_ALL = new RegExp(
  [
    // A lone word in quotes is more often a key than a command.
    `${COMMAND_START}(?:${LISTS})(?!["'])${COMMAND_END}`,
    String.raw`\bcompgen[ \t]+-[evA]|\benvsubst\b|\bprintenv[ \t]+"?\$|\$\{!\w+[}:@*]|/proc/[\w$]+/environ`,
    String.raw`\bos\.environ(?:\.(?:items|copy|keys|values)\b|(?![\w.[]))|\bprocess\.env(?![\w.[?])|%ENV\b|\bin ENVIRON\b`,
    String.raw`\bENV\.(?:each|to_h|select|map|keys)|\bgetenv\(\)|\bos\.Environ\(|\bjq\b.{0,80}(?:\$ENV|\benv\b)(?!\.)`,
    String.raw`\b(?:[Gg]et-[Cc]hild[Ii]tem|[Gg]et-[Ii]tem|gci|dir|ls)[ \t]+(?:-Path[ \t]+)?["']?[Ee]nv:|GetEnvironmentVariables`,
  ].join("|"),
  "m",
);

const finders = new Map<string, NameFinder>();

/** Returns a search for the variables that a text mentions: those that start with DD_, and the `wanted` ones. */
export function variableFinder(wanted: string[]): NameFinder {
  const otherNames = wanted.filter((name) => !name.startsWith("DD_"));
  return getOrCreate(finders, otherNames.join(), () => {
    const names = new RegExp(["DD_\\w*", ...otherNames.map((name) => `\\b${name}\\b`)].join("|"), "g");
    // Binary files hold such words by chance.
    return (text) => [
      ...(text.match(names) ?? []),
      ...(!text.includes("\0") && READS_ALL.test(text) ? [ALL_VARIABLES] : []),
    ];
  });
}

/** A mention that ends in `_` is the start of a name that the script puts together. */
export const mayRead = (mentions: string[], name: string): boolean =>
  mentions.some(
    (mention) => mention === name || mention === ALL_VARIABLES || (mention.endsWith("_") && name.startsWith(mention)),
  );
