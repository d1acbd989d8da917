import type { SyntaxNode } from "@lezer/common";
import { getOrCreate } from "../../support/collections.js";
import { assignmentIn, itemsOf, partsOf, type Source } from "./source.js";

/** Numbers and booleans are only ever printed, so they are kept as the text that Python prints for them. */
export type Value = string | null | Value[] | Map<string, Value> | { printed: string } | { group: string };

const MAX_LENGTH = 1024 * 1024;
const ESCAPES: Record<string, string> = { "\n": "", "\\": "\\", "'": "'", '"': '"', n: "\n", r: "\r", t: "\t" };

/** The numbers that Python prints exactly as they are written. */
const PLAIN_NUMBER = /^(0|[1-9]\d*|(0|[1-9]\d{0,8})\.(0|\d{0,3}[1-9]))$/;

/** What Python's `str` gives, for the values that a variable can have. */
export function asText(value: Value): string | undefined {
  if (value === null) return "None";
  return typeof value === "string" ? value : "printed" in value ? value.printed : undefined;
}

/** Evaluates one file's expressions, and throws `Unreadable` for any outside the subset. None in it changes anything. */
export class Evaluator {
  readonly #constants = new Map<number, Value>();

  /** `statements` are those whose assignments are in scope, in the order in which they run. */
  constructor(
    readonly source: Source,
    private readonly statements: SyntaxNode[],
    private readonly isGroup: (name: string) => boolean,
  ) {}

  value(node: SyntaxNode): Value {
    const value = this.#read(node);
    const isTooLong = (typeof value === "string" || Array.isArray(value)) && value.length > MAX_LENGTH;
    if (value === undefined || isTooLong) throw this.source.unreadable(node);
    return value;
  }

  string(node: SyntaxNode): string {
    const value = this.value(node);
    if (typeof value === "string") return value;
    throw this.source.unreadable(node, "is not a string");
  }

  list(node: SyntaxNode): Value[] {
    const value = this.value(node);
    if (Array.isArray(value)) return value;
    throw this.source.unreadable(node, "is not a list");
  }

  dict(node: SyntaxNode): Map<string, Value> {
    const value = this.value(node);
    if (value instanceof Map) return value;
    throw this.source.unreadable(node, "is not a dict");
  }

  #read(node: SyntaxNode): Value | undefined {
    const text = this.source.textOf(node);
    const [first, second, third] = partsOf(node) as [SyntaxNode, SyntaxNode, SyntaxNode];
    const items = () => itemsOf(node) as [SyntaxNode, SyntaxNode, SyntaxNode?][];
    switch (node.name) {
      case "String":
      case "FormatString":
        return this.#readString(node);
      case "ContinuedString":
        return partsOf(node).reduce((joined, part) => joined + this.string(part), "");
      case "Number":
      case "Boolean":
        return node.name === "Boolean" || PLAIN_NUMBER.test(text) ? { printed: text } : undefined;
      case "None":
        return null;
      case "VariableName":
        return this.#readConstant(node);
      case "MemberExpression": {
        const group = /^scenario_groups\.(\w+)$/.exec(text)?.[1];
        return group && this.isGroup(group) ? { group } : undefined;
      }
      case "ParenthesizedExpression":
        return this.value(second);
      case "ArrayExpression":
        return items().flatMap(([item, spread]) => (spread ? this.list(spread) : [this.value(item)]));
      case "DictionaryExpression":
        return new Map(
          items().flatMap(([key, spread, value]) =>
            value ? [[this.string(key), this.value(value)] as const] : [...this.dict(spread ?? node.firstChild)],
          ),
        );
      case "BinaryExpression":
        return this.source.textOf(second) === "|" ? new Map([...this.dict(first), ...this.dict(third)]) : undefined;
      default:
        return undefined;
    }
  }

  #readString(node: SyntaxNode): string {
    const refuse = (): never => {
      throw this.source.unreadable(node);
    };
    const [opening = "", isFormat, quote = ""] = /^(f?)("""|'''|"|')/.exec(this.source.textOf(node)) ?? refuse();
    const literal = (from: number, to: number) => {
      const written = this.source.text.slice(from, to);
      const text = isFormat ? written.replace(/([{}])\1/g, "$1") : written;
      return text.replace(/\\(.?)/gs, (_, code: string) => ESCAPES[code] ?? refuse());
    };
    let [text, done] = ["", node.from + opening.length];
    for (const field of node.getChildren("FormatReplacement")) {
      const [, expression, , format] = partsOf(field);
      text +=
        literal(done, field.from) + (asText(expression && !format ? this.value(expression) : refuse()) ?? refuse());
      done = field.to;
    }
    return text + literal(done, node.to - quote.length);
  }

  /** Any other assignment to the name is left unmarked, so that `refuseOtherCode` finds it. */
  #readConstant(name: SyntaxNode): Value {
    const { source } = this;
    const found = this.statements
      .flatMap((statement) => (statement.to <= name.from ? (assignmentIn(statement) ?? []) : []))
      .findLast(({ target }) => source.textOf(target) === source.textOf(name));
    if (!found) throw source.unreadable(name, "is not a constant that this file defines further up");
    source.markFollowed(name, found.target);
    return getOrCreate(this.#constants, found.target.from, () => this.value(found.value));
  }
}
