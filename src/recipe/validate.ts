import * as z from "zod/mini";
import { isRecord } from "../support/collections.js";
import type { Problems } from "../support/errors.js";
import { nearest, suggest } from "../support/words.js";
import { BROKEN, type Located, type Path } from "./located.js";

const closedSchemas = new WeakSet<Schema>();

/** Marks a field that must lose nothing: an unknown key anywhere under it is an error, as is one of its keys beside it. */
export function closed<S extends Schema>(schema: S): S {
  closedSchemas.add(schema);
  return schema;
}

/** Checks `node` against `schema`. Unknown keys are warnings, except under a `closed` field. All else is an error. */
export function validate<S extends z.ZodMiniType>(
  schema: S,
  node: Located,
  problems: Problems,
): z.output<S> | undefined {
  const result = z.safeParse(schema, withoutUnknownKeys(schema, node, problems));
  if (result.success) return result.data;
  for (const issue of result.error.issues) report(innermost(issue), node, problems);
  return undefined;
}

type Schema = z.core.$ZodType;

const definitionOf = (schema: Schema) => (schema as z.core.$ZodTypes)._zod.def;

/** The part of `schema` that describes `value`: without optional and nullable, and one option of a union. */
function unwrap(schema: Schema, value: unknown): Schema {
  const def = definitionOf(schema);
  if (def.type === "optional" || def.type === "nullable") return unwrap(def.innerType, value);
  if (def.type !== "union" || !isRecord(value)) return schema;
  return def.options.find((option) => definitionOf(option).type === "object") ?? schema;
}

function withoutUnknownKeys(schema: Schema, node: Located, problems: Problems, inClosed = false): unknown {
  const { value } = node;
  const def = definitionOf(unwrap(schema, value));
  const isClosed = inClosed || closedSchemas.has(schema);
  if (def.type === "array" && Array.isArray(value)) {
    return value.map((_, index) => withoutUnknownKeys(def.element, node.child(index), problems, isClosed));
  }
  if ((def.type !== "object" && def.type !== "record") || !isRecord(value)) return value;
  const kept: [string, unknown][] = [];
  for (const key of Object.keys(value)) {
    const known = def.type === "record" ? def.valueType : Object.hasOwn(def.shape, key) ? def.shape[key] : undefined;
    const field = known ?? (def.type === "object" && def.catchall?._zod.def.type !== "never" && def.catchall);
    if (field) kept.push([key, withoutUnknownKeys(field, node.child(key), problems, isClosed)]);
    else if (def.type === "object") reportUnknownKey(key, def.shape, node, problems, isClosed);
  }
  return Object.fromEntries(kept);
}

function reportUnknownKey(
  key: string,
  shape: z.core.$ZodShape,
  parent: Located,
  problems: Problems,
  isClosed: boolean,
) {
  const { at } = parent.child(key);
  const hint = suggest(key, Object.keys(shape));
  const owner = Object.entries(shape).find(([name, schema]) => {
    const def = definitionOf(unwrap(schema, undefined));
    const hasKey = def.type === "object" && Object.hasOwn(def.shape, key);
    return hasKey && closedSchemas.has(schema) && parent.child(name).value !== undefined;
  })?.[0];
  if (owner)
    problems.error(`"${key}" is beside "${owner}", where it would be ignored`, at, `Indent it under "${owner}".`);
  else if (isClosed) problems.error(`unknown key "${key}"`, at, hint);
  else problems.warn(`unknown key "${key}" is ignored`, at, hint);
}

/** Of a union's options, the one that accepts this type of value has the useful message. */
function innermost(issue: z.core.$ZodIssue): z.core.$ZodIssue {
  const isWrongType = ({ code, path }: z.core.$ZodIssue) => path.length === 0 && code !== "custom";
  const inner = issue.code === "invalid_union" && issue.errors.find((issues) => !issues.some(isWrongType))?.[0];
  return inner ? innermost({ ...inner, path: [...issue.path, ...inner.path] }) : issue;
}

function report(issue: z.core.$ZodIssue, parent: Located, problems: Problems): void {
  const node = parent.child(...issue.path);
  if (node.value === BROKEN) return;
  const name = nameOf(issue.path);
  if (node.value === undefined) {
    const typo = nearest(String(issue.path.at(-1)), parent.child(...issue.path.slice(0, -1)).keys);
    problems.error(`${name} is missing`, node.at, typo ? `Is "${typo}" meant to be it?` : "Add it here.");
  } else {
    const quoteHint = 'Quote text that holds ": " or starts with a bracket.';
    const hint = issue.code === "invalid_union" && node.value ? quoteHint : `Write ${expectation(issue)} here.`;
    // A rule about a mapping's contents is not broken by its being a mapping.
    const found = issue.code === "custom" && isRecord(node.value) ? "" : `, not ${describe(node.value)}`;
    problems.error(`${name} must be ${expectation(issue)}${found}`, node.at, hint);
  }
}

function nameOf(path: Path): string {
  const last = path.at(-1);
  if (last === undefined) return "this";
  return typeof last === "number"
    ? `item ${last + 1}${path.length > 1 ? ` of ${nameOf(path.slice(0, -1))}` : ""}`
    : `"${String(last)}"`;
}

function expectation(issue: z.core.$ZodIssue): string {
  if (issue.code === "custom") return issue.message;
  if (issue.code !== "invalid_type") return "a single value";
  return issue.expected === "array" ? "a list" : "a mapping of keys to values";
}

function describe(value: unknown): string {
  if (value === null) return "empty";
  if (typeof value === "string") return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  return Array.isArray(value) ? "a list" : "a mapping";
}
