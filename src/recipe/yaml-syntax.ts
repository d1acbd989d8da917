import { type Document, Lexer, LineCounter, parseDocument, type YAMLError } from "yaml";
import type { Location, Problems } from "../support/errors.js";

export const MAX_NESTING = 64;

export interface ParsedYaml {
  document: Document.Parsed;
  locate(offset: number): Location;
}

/** Parses one file with every scalar left as text, so that `3.10` stays "3.10". */
export function parseYaml(source: string, file: string, problems: Problems): ParsedYaml | undefined {
  const text = separateAliasKeys(source);
  const tooDeep = findDeepNesting(text);
  if (tooDeep) return problems.error(`nested more than ${MAX_NESTING} levels deep`, { file, line: tooDeep, column: 1 });
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { schema: "failsafe", lineCounter, uniqueKeys: false, prettyErrors: false });
  const locate = (offset: number): Location => {
    const { line, col } = lineCounter.linePos(offset);
    return { file, line: Math.max(line, 1), column: col };
  };
  // Later errors mostly follow from the first.
  const [error] = document.errors;
  if (!error) return { document, locate };
  const at = locate(error.pos[0]);
  const message = error.code === "MULTIPLE_DOCS" ? "the file has more than one document" : error.message;
  return problems.error(`broken YAML: ${message}`, at, hintFor(error, text.split("\n")[at.line - 1] ?? ""));
}

function hintFor(error: YAMLError, line: string): string {
  if (error.code === "MULTIPLE_DOCS") return 'Remove the second "---".';
  if (line.startsWith("```")) return "Remove the Markdown code fence around the file.";
  if (/^ *\t/.test(line)) return "Indent with spaces; YAML does not allow tabs there.";
  if (/[\u00a0\u2018-\u201d]/.test(line))
    return "The line has a no-break space or a typographic quote; replace it with the ASCII character.";
  if (error.code === "BLOCK_AS_IMPLICIT_KEY") return 'Check the indentation, and quote a value that contains ": ".';
  return "Check the indentation and quotes here, and quote a value that starts with one of > | * & ! @ { [.";
}

/** Python's parser reads `*name: value` as an alias used as a key. YAML 1.2 wants a space before the colon. */
function separateAliasKeys(text: string): string {
  if (!/\*[\w.-]+:(\s|$)/.test(text)) return text;
  const SCALAR_FOLLOWS = "\x1f";
  const markers = ["\x02", "\x18", SCALAR_FOLLOWS];
  let previous = "";
  let out = "";
  for (const token of new Lexer().lex(text)) {
    const isAliasKey = previous !== SCALAR_FOLLOWS && /^\*.+:$/.test(token);
    if (!markers.includes(token)) out += isAliasKey ? `${token.slice(0, -1)} :` : token;
    previous = token;
  }
  return out;
}

/** The parser takes seconds to overflow its stack on a run of brackets, so those are refused first. */
function findDeepNesting(text: string): number | undefined {
  const run = new RegExp(`(?:[[{]\\s*){${MAX_NESTING * 4}}|(?:- ){${MAX_NESTING * 4}}`).exec(text);
  return run ? text.slice(0, run.index).split("\n").length : undefined;
}
