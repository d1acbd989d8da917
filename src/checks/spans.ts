import { isRecord } from "../support/collections.js";

export interface Span {
  /** Ids are decimal text, since they have 64 bits. */
  traceId: string;
  spanId: string;
  parentId: string;
  name: string;
  service: string;
  resource: string;
  type: string;
  error: number;
  /** Nanoseconds since 1970. */
  start: number;
  meta: Record<string, unknown>;
  metrics: Record<string, unknown>;
  metaStruct: Record<string, unknown>;
}

/** Parses JSON that contains spans, keeping every digit of their ids. Undefined if it is not JSON. */
export function parseWithIds(json: string): unknown {
  try {
    return JSON.parse(json.replace(/([{,]\s*"(?:trace|span|parent)(?:_id|ID)"\s*:\s*)(\d+)(?=\s*[,}])/g, '$1"$2"'));
  } catch {
    return undefined;
  }
}

const recordIn = (value: unknown) => (isRecord(value) ? value : {});

/** Reads a span as tracers send it, or as Datadog's API returns it. */
export const toSpan = (raw: Record<string, unknown>): Span => ({
  traceId: String(raw.trace_id ?? raw.traceID),
  spanId: String(raw.span_id ?? raw.spanID),
  parentId: String(raw.parent_id ?? raw.parentID ?? 0),
  name: String(raw.name ?? ""),
  service: String(raw.service ?? ""),
  resource: String(raw.resource ?? ""),
  type: String(raw.type ?? ""),
  error: Number(raw.error ?? 0),
  start: Number(raw.start ?? raw.startTime),
  meta: recordIn(raw.meta),
  metrics: recordIn(raw.metrics),
  metaStruct: recordIn(raw.meta_struct),
});

/** An id as the 16 hex digits of W3C's format. */
export const hexOf = (id: string): string => BigInt(id).toString(16).padStart(16, "0");
