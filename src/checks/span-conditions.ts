// Conditions on the other spans of a request's trace.

import * as z from "zod/mini";
import { groupBy } from "../support/collections.js";
import { flag, maybe, wholeNumber, word } from "../support/fields.js";
import { count, listSome } from "../support/words.js";
import type { Span } from "./spans.js";
import { type Tags, tagMismatches, tagOf, tagsOf, tagsSchema } from "./tags.js";

const selectorFields = {
  name: maybe("The span's operation name or its resource.", word),
  tags: maybe("Tags that the span must have.", tagsSchema),
};

const selectorSchema = z.strictObject(selectorFields);
const relativeSchema = z.union([word, selectorSchema]);

export const spansField = maybe(
  "Other spans that the trace must have.",
  z.array(
    z.strictObject({
      ...selectorFields,
      parent: maybe(
        "Its parent: request for the request's span, another span's name, or name and tags.",
        relativeSchema,
      ),
      ancestor: maybe("Like parent, at any distance.", relativeSchema),
      count: maybe("Exactly this many. The default is one or more.", wholeNumber(0, 1_000_000)),
    }),
  ),
);

export const downstreamField = maybe(
  "A traced service that the app calls must continue the trace: true, or the name and tags of its span.",
  z.union([flag, selectorSchema]).check(z.refine((value) => value !== false, "true, or a span's name and tags")),
);

export interface Selector {
  name?: string;
  tags: Tags;
}

type Relative = Selector | "request";

export interface SpanCondition extends Selector {
  parent?: Relative;
  ancestor?: Relative;
  count?: number;
}

const selectorOf = (raw: z.output<typeof selectorSchema>): Selector => ({
  name: raw.name ?? undefined,
  tags: tagsOf(raw.tags),
});

function relativeOf(raw: z.output<typeof relativeSchema> | null | undefined): Relative | undefined {
  if (!raw) return undefined;
  return raw === "request" ? raw : selectorOf(typeof raw === "string" ? { name: raw } : raw);
}

export const spanConditionsOf = (raw: z.output<typeof spansField>): SpanCondition[] | undefined =>
  raw?.map((span) => ({
    ...selectorOf(span),
    parent: relativeOf(span.parent),
    ancestor: relativeOf(span.ancestor),
    count: span.count ?? undefined,
  }));

/** Like a check's kind, the key with no value asks for the default. */
export const downstreamOf = (raw: z.output<typeof downstreamField>): Selector | undefined =>
  raw === undefined ? undefined : selectorOf(typeof raw === "object" ? (raw ?? {}) : {});

function describe(selector: Relative): string {
  if (selector === "request") return "the request's span";
  const tags = Object.keys(selector.tags);
  return `a span${selector.name ? ` named ${selector.name}` : ""}${tags.length > 0 ? ` with the given ${tags.join(", ")}` : ""}`;
}

const labelOf = ({ name, resource }: Span) => (resource && resource !== name ? `${name} (${resource})` : name);

const labelsOf = (spans: Span[]) =>
  listSome(
    [...groupBy(spans, labelOf)].map(([label, { length }]) => (length > 1 ? `${length} × ${label}` : label)),
    12,
  );

const hasKind = (span: Span | undefined, ...kinds: string[]) =>
  kinds.includes(String(span && tagOf(span, "span.kind")));

/** A request's span and the rest of its trace. The `expect` methods throw with what is missing. */
export class Trace {
  readonly #byId: Map<string, Span>;
  readonly #others: Span[];

  constructor(
    private readonly request: Span,
    spans: Span[],
    private readonly components: Record<string, string>,
  ) {
    // A tracer that retries a payload sends its spans twice.
    this.#byId = new Map(spans.map((span) => [span.spanId, span]));
    this.#others = [...this.#byId.values()].filter(({ spanId }) => spanId !== request.spanId);
  }

  /** The nearest first. */
  #ancestorsOf(span: Span): Span[] {
    const ancestors = new Set<Span>();
    for (let next = this.#byId.get(span.parentId); next && !ancestors.has(next); next = this.#byId.get(next.parentId))
      ancestors.add(next);
    return [...ancestors];
  }

  #matches(span: Span, selector: Relative): boolean {
    if (selector === "request") return span.spanId === this.request.spanId;
    // Datadog's tracers put the name of a span from OpenTelemetry's API into its resource.
    const hasName = selector.name === undefined || [span.name, span.resource].includes(selector.name);
    return hasName && tagMismatches(span, selector.tags, this.components).length === 0;
  }

  /** Why a span with the right name does not count. */
  #mismatchOf(span: Span, { tags, parent, ancestor }: SpanCondition): string | undefined {
    const ancestors = this.#ancestorsOf(span);
    const [actual] = ancestors;
    if (parent && !(actual && this.#matches(actual, parent)))
      return `its parent is ${actual ? labelOf(actual) : "not in the trace"}, not ${describe(parent)}`;
    if (ancestor && !ancestors.some((other) => this.#matches(other, ancestor)))
      return `it does not descend from ${describe(ancestor)}`;
    return tagMismatches(span, tags, this.components).join(", and ") || undefined;
  }

  expectSpans(wanted: SpanCondition): void {
    const named = this.#others.filter((span) => this.#matches(span, { name: wanted.name, tags: {} }));
    const mismatches = named.map((span) => this.#mismatchOf(span, wanted));
    const found = mismatches.filter((mismatch) => !mismatch).length;
    if (wanted.count === undefined ? found > 0 : found === wanted.count) return;
    const subject = `spans: ${describe(wanted)}`;
    if (found > 0) throw new Error(`${subject} occurs ${count(found, "time")}, not ${wanted.count}`);
    if (wanted.name && named.length > 0) throw new Error(`spans: ${wanted.name} is in the trace, but ${mismatches[0]}`);
    throw new Error(`${subject} is not in the trace, which has ${labelsOf([...this.#byId.values()])}`);
  }

  expectDownstream(wanted: Selector): void {
    const calls = this.#others.filter((span) => hasKind(span, "client", "producer"));
    const callees = this.#others.filter(
      (span) => hasKind(span, "server", "consumer") && calls.some(({ spanId }) => spanId === span.parentId),
    );
    if (callees.some((span) => this.#matches(span, wanted))) return;
    if (calls.length === 0) throw new Error("downstream: the trace has no outgoing call");
    if (callees.length === 0) throw new Error(`downstream: no service continued the trace after ${labelsOf(calls)}`);
    throw new Error(`downstream: the trace was continued by ${labelsOf(callees)}, but not by ${describe(wanted)}`);
  }
}
