// The reader does not work out what other code does. It refuses any that names something a scenario depends on.

import type { SyntaxNode } from "@lezer/common";
import { findSources } from "../../support/source-files.js";
import { SCENARIOS_SOURCE } from "../layout.js";
import { FIELDS } from "./scenario-class.js";
import { findAll, isLabel, readPython, Source } from "./source.js";

/** These reach variables without naming them. */
const REFLECTION = ["globals", "locals", "vars", "exec", "eval"];

/** Where an attribute is only read. */
const READS =
  /^(ArgList|FormatReplacement|DictionaryExpression|BinaryExpression|ForStatement|\w*ComprehensionExpression)$/;

/** The Python files that pytest may import before it provisions a machine. */
export const frameworkFiles = (root: string): string[] =>
  findSources(root, ["conftest.py", "utils/**/*.py"], { ignore: ["utils/{build,ci,scripts}/**"] }).sort();

function mayChangeField(source: Source, name: SyntaxNode, isFollowedFile: boolean): boolean {
  const [member, field] = [name.parent as SyntaxNode, source.textOf(name)];
  const isOwn = source.textOf(member.firstChild) === "self";
  if (READS.test(member.parent?.name ?? "")) return !isOwn && field !== "scenario_groups";
  // Other classes have an `agent_env` of their own, but only a machine scenario has a `vm_provision_name`.
  return !isOwn || isFollowedFile || field === "vm_provision_name";
}

/** `scenario_groups` may only be imported from core.py, and have its groups listed. */
const isPlainUseOfGroups = (source: Source, { parent }: SyntaxNode): boolean =>
  /^from (utils\._context\._scenarios)?\.core import/.test(source.textOf(parent)) ||
  (parent?.name === "MemberExpression" && /^(Array|Tuple|Conditional)Expression$/.test(parent.parent?.name ?? ""));

function findUse(source: Source, watched: Set<string>): SyntaxNode | undefined {
  const isFollowedFile = source.followed.size > 0;
  const star = findAll(source.top, "ImportStatement").find((statement) => statement.getChild("*"));
  if (star && isFollowedFile) return star;
  return findAll(source.top, "VariableName", "PropertyName", "String").find((node) => {
    const word = source.textOf(node);
    if (source.followed.has(node.from) || isLabel(node)) return false;
    if (node.name === "String")
      return FIELDS.includes(word.slice(1, -1)) && /ArgList|Subscript/.test(node.parent?.name ?? "");
    if (node.name === "PropertyName" && FIELDS.includes(word)) return mayChangeField(source, node, isFollowedFile);
    if (word === "scenario_groups" && source.file === SCENARIOS_SOURCE) return !isPlainUseOfGroups(source, node);
    if (isFollowedFile) return watched.has(word) || REFLECTION.includes(word);
    // Another file reaches a name only by importing it, or as an attribute. Otherwise it is that file's own variable.
    return watched.has(word) && (star || node.name === "PropertyName" || node.parent?.name === "ImportStatement");
  });
}

/** Throws at the first place where code that the reader did not follow could make or change a machine scenario. */
export function refuseOtherCode(root: string, followed: Source[]): void {
  const watched = new Set(followed.flatMap((source) => [...source.followed.values()]).filter(Boolean));
  // Most files have none of these words, and so need not be parsed.
  const words = new RegExp(
    `\\b(${[...watched].join("|")})\\b|(?<!\\bself)[."'](${FIELDS.join("|")})\\b|\\.vm_provision_name`,
  );
  const others = frameworkFiles(root).flatMap((file) => {
    const text = followed.some((source) => source.file === file) ? "" : readPython(root, file);
    return words.test(text) ? new Source(file, text) : [];
  });
  for (const source of [...followed, ...others]) {
    const use = findUse(source, watched);
    if (use) throw source.unreadable(use, "is used here by code that could make or change a machine scenario");
  }
}
