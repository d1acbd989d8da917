// Conditions on a span's tags.

import * as z from "zod/mini";
import { converted, maybe, text, word } from "../support/fields.js";
import type { Span } from "./spans.js";

function isRegExp(source: string): boolean {
  try {
    return Boolean(new RegExp(source));
  } catch {
    return false;
  }
}

export const patternField = converted("a regular expression", (value) => (isRegExp(value) ? value : undefined));

const comparison = z
  .strictObject({
    matches: z.optional(patternField),
    component: z.optional(word),
  })
  .check(z.refine((given) => Object.keys(given).length === 1, "text, or a mapping with one of matches and component"));

export const tagsSchema = z.record(z.string(), z.nullable(z.union([text, comparison])));

export const tagsField = maybe(
  "The request's span must have these tags. A value is text, matches or component.",
  tagsSchema,
);

export type Tags = Record<string, string | z.output<typeof comparison>>;

export const tagsOf = (raw: z.output<typeof tagsSchema> | null | undefined): Tags =>
  Object.fromEntries(Object.entries(raw ?? {}).map(([tag, wanted]) => [tag, wanted ?? ""]));

export function tagOf({ name, service, resource, type, error, meta, metrics }: Span, tag: string): unknown {
  return [{ name, service, resource, type, error }, meta, metrics]
    .map((tags) => new Map(Object.entries(tags)).get(tag))
    .find((value) => value !== undefined);
}

/** Java's tracer, for one, reports 1.2.3~abcdef for the release 1.2.3. */
const isBuildOf = (value: string, version: string) => value === version || value.replace(/[~+].*/, "") === version;

function mismatchOf(value: unknown, wanted: Tags[string], components: Record<string, string>): string | undefined {
  if (typeof wanted === "string") {
    const isEqual =
      typeof value === "number" ? value === Number(wanted.trim() || Number.NaN) : String(value) === wanted;
    return isEqual ? undefined : `not "${wanted}"`;
  }
  const { matches, component = "" } = wanted;
  if (matches !== undefined)
    return new RegExp(matches).test(String(value)) ? undefined : `which does not match /${matches}/`;
  const version = new Map(Object.entries(components)).get(component);
  if (!version) return `but tested_components reported no version of ${component}`;
  return isBuildOf(String(value), version) ? undefined : `not "${version}", the version of ${component}`;
}

/** A sentence for each of `tags` that the span does not satisfy. */
export function tagMismatches(span: Span, tags: Tags, components: Record<string, string>): string[] {
  return Object.entries(tags).flatMap(([tag, wanted]) => {
    const value = tagOf(span, tag);
    if (value === undefined) return [`the span has no tag ${tag}`];
    const mismatch = mismatchOf(value, wanted, components);
    return mismatch ? [`${tag} is "${value}", ${mismatch}`] : [];
  });
}

export function expectTags(span: Span, tags: Tags, components: Record<string, string>): void {
  const mismatches = tagMismatches(span, tags, components);
  if (mismatches.length > 0) throw new Error(mismatches.join(", and "));
}
