import * as z from "zod/mini";
import { isRecord } from "../support/collections.js";
import type { Problems } from "../support/errors.js";
import { nearest, suggest } from "../support/words.js";
import { BROKEN, type Located, type Path } from "./located.js";

/** Checks `node` against `schema`. Unknown keys are warnings; everything else that is wrong is an error. */
export function validate<S extends z.ZodMiniType>(
  schema: S,
  node: Located,
  problems: Problems,
): z.output<S> | undefined {
  const result = z.safeParse(schema, withoutUnknownKeys(schema, node, problems));
  if (result.success) return result.data;
  for (const issue of result.error.issues) report(issue, node, problems);
  return undefined;
}

function withoutUnknownKeys(schema: z.core.$ZodType, node: Located, problems: Problems): unknown {
  const { def } = (schema as z.core.$ZodTypes)._zod;
  const { value } = node;
  if (def.type === "optional" || def.type === "nullable") return withoutUnknownKeys(def.innerType, node, problems);
  if (def.type === "array" && Array.isArray(value)) {
    return value.map((_, index) => withoutUnknownKeys(def.element, node.child(index), problems));
  }
  if ((def.type !== "object" && def.type !== "record") || !isRecord(value)) return value;
  const kept: [string, unknown][] = [];
  for (const key of Object.keys(value)) {
    const known = def.type === "record" ? def.valueType : Object.hasOwn(def.shape, key) ? def.shape[key] : undefined;
    const field = known ?? (def.type === "object" && def.catchall?._zod.def.type !== "never" && def.catchall);
    if (field) kept.push([key, withoutUnknownKeys(field, node.child(key), problems)]);
    else if (def.type === "object") {
      problems.warn(`unknown key "${key}" is ignored`, node.child(key).at, suggest(key, Object.keys(def.shape)));
    }
  }
  return Object.fromEntries(kept);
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
    problems.error(`${name} must be ${expectation(issue)}, not ${describe(node.value)}`, node.at, hint);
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
