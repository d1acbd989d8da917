// Reads OTLP as the test agent returns it. What came as JSON has camelCase keys and hex ids, and what came as
// protobuf has snake_case keys and base64 ids.

import { isRecord } from "../support/collections.js";
import type { Span } from "./spans.js";

type Message = Record<string, unknown>;

const KINDS = ["unspecified", "internal", "server", "client", "producer", "consumer"];

function field(message: unknown, name: string): unknown {
  if (!isRecord(message)) return undefined;
  return message[name] ?? message[name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)];
}

const listIn = (message: unknown, name: string): Message[] => [field(message, name)].flat().filter(isRecord);

/** The lower 64 bits in decimal, as in Datadog's protocol. */
function idOf(value: unknown): string {
  const text = String(value ?? "");
  const bytes = Buffer.from(text, /^([\da-f]{16}){1,2}$/i.test(text) ? "hex" : "base64");
  return bytes.length < 8 ? "0" : String(bytes.readBigUInt64BE(bytes.length - 8));
}

function plainValue(value: unknown): unknown {
  const integer = field(value, "intValue");
  if (integer !== undefined) return Number.isSafeInteger(Number(integer)) ? Number(integer) : String(integer);
  const array = field(value, "arrayValue");
  if (array) return JSON.stringify(listIn(array, "values").map(plainValue));
  const [other = ""] = Object.values(isRecord(value) ? value : {});
  return typeof other === "object" ? JSON.stringify(other) : other;
}

const attributesOf = (message: unknown): Message =>
  Object.fromEntries(listIn(message, "attributes").map(({ key, value }) => [key, plainValue(value)]));

function toSpan(raw: Message, resource: Message): Span {
  const { name = "", kind = 0, status } = raw;
  return {
    traceId: idOf(field(raw, "traceId")),
    spanId: idOf(field(raw, "spanId")),
    parentId: idOf(field(raw, "parentSpanId")),
    name: String(name),
    service: String(resource["service.name"] ?? ""),
    resource: String(name),
    type: "",
    error: [2, "STATUS_CODE_ERROR"].includes(field(status, "code") as string) ? 1 : 0,
    start: Number(field(raw, "startTimeUnixNano")),
    meta: {
      "span.kind": KINDS[Number(kind)] ?? String(kind).replace("SPAN_KIND_", "").toLowerCase(),
      tracer_version: resource["telemetry.distro.version"] ?? resource["telemetry.sdk.version"],
      ...resource,
      ...attributesOf(raw),
    },
    metrics: {},
    metaStruct: {},
  };
}

/** The spans of one export request. */
export function otlpSpans(payload: Message): Span[] {
  return listIn(payload, "resourceSpans").flatMap((group) => {
    const resource = attributesOf(group.resource);
    return listIn(group, "scopeSpans").flatMap((scope) => listIn(scope, "spans").map((raw) => toSpan(raw, resource)));
  });
}
