import { createRequire } from "node:module";
import type { SyntaxNode } from "@lezer/common";
import type { Location } from "../../support/errors.js";
import { SCENARIOS_SOURCE } from "../layout.js";
import { readTextFile, UnreadableFile } from "../text-file.js";

/** Code outside the subset of Python that the reader follows. */
export class Unreadable extends Error {
  constructor(
    message: string,
    readonly at: Location,
  ) {
    super(message);
  }
}

/** Returns the `Unreadable` that `read` throws, so that it matters only to code that needs the value. */
export function orUnreadable<T>(read: () => T): T | Unreadable {
  try {
    return read();
  } catch (error) {
    if (error instanceof Unreadable) return error;
    if (error instanceof RangeError)
      return new Unreadable("the code is nested too deeply", { file: SCENARIOS_SOURCE, line: 1, column: 1 });
    throw error;
  }
}

/** A node's children, without comments. */
export function partsOf(node: SyntaxNode): SyntaxNode[] {
  const parts: SyntaxNode[] = [];
  for (let child = node.firstChild; child; child = child.nextSibling) if (child.name !== "Comment") parts.push(child);
  return parts;
}

/** The parts of each item in a bracketed list. */
export function itemsOf(node: SyntaxNode): SyntaxNode[][] {
  const items: SyntaxNode[][] = [[]];
  for (const part of partsOf(node).slice(1, -1)) {
    if (part.name === ",") items.push([]);
    else items.at(-1)?.push(part);
  }
  return items.filter((item) => item.length > 0);
}

/** The statements of a file or a body, without docstrings and `pass`. */
export const statementsOf = (block: SyntaxNode | null | undefined): SyntaxNode[] =>
  (block ? partsOf(block) : []).filter(
    (node) =>
      ![":", "PassStatement"].includes(node.name) &&
      !(node.name === "ExpressionStatement" && partsOf(node).every(({ name }) => name === "String")),
  );

/** The two sides of `target = value`, which may have a type annotation. */
export function assignmentIn(statement: SyntaxNode): { target: SyntaxNode; value: SyntaxNode } | undefined {
  const [target, operator, value, more] = partsOf(statement).filter(({ name }) => name !== "TypeDef");
  const isPlain = statement.name === "AssignStatement" && operator?.name === "AssignOp" && !more;
  return isPlain && target && value ? { target, value } : undefined;
}

/** Whether a name only labels something: a keyword argument, or a type in an annotation. The parser takes `:=` for `=`. */
export const isLabel = ({ parent, nextSibling }: SyntaxNode): boolean =>
  parent?.name === "TypeDef" ||
  (parent?.name === "ArgList" && nextSibling?.name === "AssignOp" && nextSibling.to - nextSibling.from === 1);

/** The nodes of these types in `node`, itself included. "⚠" is the type of a syntax error. */
export function findAll(node: SyntaxNode, ...types: string[]): SyntaxNode[] {
  const found: SyntaxNode[] = [];
  node.cursor().iterate((inner) => void (types.includes(inner.name) && found.push(inner.node)));
  return found;
}

export function readPython(root: string, file: string): string {
  try {
    return readTextFile(root, file);
  } catch (error) {
    if (!(error instanceof UnreadableFile)) throw error;
    throw new Unreadable(error.message, { file, line: error.line ?? 1, column: 1 });
  }
}

/** One parsed Python file. */
export class Source {
  readonly top: SyntaxNode;
  /** The names that the reader has followed in this file, by their offsets. An attribute's entry is empty. */
  readonly followed = new Map<number, string>();

  constructor(
    readonly file: string,
    readonly text: string,
  ) {
    // Loaded on first use, since only a system-tests checkout has Python to read.
    const { parser } = createRequire(import.meta.url)("@lezer/python") as typeof import("@lezer/python");
    this.top = parser.parse(text).topNode;
  }

  at(node: SyntaxNode): Location {
    const lines = this.text.slice(0, node.from).split("\n");
    return { file: this.file, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
  }

  textOf(node: SyntaxNode | null | undefined): string {
    return node ? this.text.slice(node.from, node.to) : "";
  }

  markFollowed(...names: (SyntaxNode | null | undefined)[]): void {
    for (const name of names)
      if (name) this.followed.set(name.from, name.name === "VariableName" ? this.textOf(name) : "");
  }

  /** The last `class NAME` or `def NAME` directly in `block`. `name` is a regular expression. */
  definition(name: string, block: SyntaxNode | null = this.top): SyntaxNode | undefined {
    return statementsOf(block).findLast((node) => new RegExp(`^(class|def) ${name}\\b`).test(this.textOf(node)));
  }

  unreadable(node: SyntaxNode, why = "is not in the subset of Python that provision reads"): Unreadable {
    const text = this.textOf(node).trim();
    const start = /^.{0,60}/.exec(text)?.[0];
    return new Unreadable(`\`${start}${start === text ? "" : "…"}\` ${why}`, this.at(node));
  }
}
