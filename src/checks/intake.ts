import { randomInt } from "node:crypto";
import { OTLP_PORT } from "../model/app.js";
import { isRecord } from "../support/collections.js";
import type { Guest } from "../transport/types.js";
import { otlpSpans } from "./otlp-spans.js";
import { isFault, isInconclusive, TraceMissing, Unreachable } from "./outcomes.js";
import { type Request, request } from "./request.js";
import { hexOf, parseWithIds, type Span, toSpan } from "./spans.js";

/** The intake returns every profile that it has at once. */
const MAX_BYTES = 256 * 1024 * 1024;

/** Below 2^53, so that a tool that reads it as a number does not round it. */
export const freshId = (): string => String(randomInt(2 ** 40, 2 ** 48 - 1));

/** Nothing listens on the intake's port, or something else does. */
export class NoIntake extends TraceMissing {
  override name = "NoIntake";
}

/** A request that a tracer made to the intake. */
export interface Payload {
  path: string;
  tracerVersion: string | undefined;
  body: Buffer;
}

/** Datadog's ddapm-test-agent, running in a guest. It takes Datadog's protocol on one port and OTLP on another. */
export class Intake {
  /** Without `otlpPort`, an intake that does not take OTLP on the usual port will do. */
  constructor(
    private readonly guest: Guest,
    private readonly port: number,
    private readonly otlpPort?: number,
  ) {}

  async #call(call: Request, signal: AbortSignal): Promise<string> {
    const response = await request(this.guest, { ...call, maxBytes: MAX_BYTES }, signal).catch((error: unknown) => {
      throw error instanceof Unreachable ? new NoIntake(`the intake is down: ${error.message}`) : error;
    });
    if (response.status === 200) return response.text();
    const message = `the intake on port ${call.port} answered with status ${response.status}`;
    throw [404, 405].includes(response.status) ? new NoIntake(message) : new Error(message);
  }

  async #list(port: number, path: string, signal: AbortSignal): Promise<unknown[]> {
    const list = parseWithIds(await this.#call({ port, path }, signal));
    if (!Array.isArray(list)) throw new NoIntake(`what answers on port ${port} is not a test agent`);
    return list;
  }

  #otlpRequests(signal: AbortSignal): Promise<unknown[]> {
    return this.#list(this.otlpPort ?? OTLP_PORT, "/test/session/traces", signal).catch((error: unknown) => {
      if (this.otlpPort === undefined && (error instanceof NoIntake || isInconclusive(error))) return [];
      throw error;
    });
  }

  /** Everything that was received, as the intake gives it, except that Datadog's ids are text. */
  async received(signal: AbortSignal): Promise<{ datadog: unknown[]; otlp: unknown[] }> {
    return { datadog: await this.#list(this.port, "/test/traces", signal), otlp: await this.#otlpRequests(signal) };
  }

  async spans(signal: AbortSignal): Promise<Span[]> {
    const { datadog, otlp } = await this.received(signal);
    return spansIn(datadog, otlp);
  }

  async spansOf(traceIds: string | string[], signal: AbortSignal): Promise<Span[]> {
    const ids = [traceIds].flat();
    const datadog = await this.#list(this.port, `/test/traces?trace_ids=${ids.map(encodeURIComponent)}`, signal);
    // One bad OTLP payload makes the intake fail every later query for OTLP, which must not hide Datadog's spans.
    const otlp = await this.#otlpRequests(signal).catch((error: unknown) => {
      if (isFault(error) || datadog.flat().length === 0) throw error;
      return [];
    });
    return spansIn(datadog, otlp).filter((span) => ids.includes(span.traceId));
  }

  async payloads(signal: AbortSignal): Promise<Payload[]> {
    return (await this.#list(this.port, "/test/session/requests", signal)).filter(isRecord).map((raw) => ({
      path: String(raw.url).replace(/^\w+:\/\/[^/]*/, ""),
      tracerVersion: Object.entries(isRecord(raw.headers) ? raw.headers : {})
        .find(([name]) => name.toLowerCase() === "datadog-meta-tracer-version")?.[1]
        ?.toString(),
      body: Buffer.from(String(raw.body), "base64"),
    }));
  }

  async hasProfile(runtimeId: string, signal: AbortSignal): Promise<boolean> {
    const uploads = (await this.payloads(signal)).filter(({ path }) => path === "/profiling/v1/input");
    // An upload is a form, one of whose parts lists the tags as plain text.
    return uploads.some(({ body }) =>
      [...body.toString("latin1").matchAll(/[",\n]runtime-id:([\w-]+)/g)].some(([, id]) => id === runtimeId),
    );
  }

  /** Sends a trace as a tracer would, and resolves to its id. While the intake has it, it has lost nothing. */
  async sendMarker(signal: AbortSignal): Promise<string> {
    const id = Number(freshId());
    const names = { name: "provision.mark", resource: "provision.mark", service: "provision" };
    const span = { ...names, trace_id: id, span_id: id, start: Date.now() * 1e6, duration: 1 };
    const headers = {
      "content-type": "application/json",
      "datadog-meta-tracer-version": "0",
      "x-datadog-trace-count": "1",
    };
    const body = JSON.stringify([[span]]);
    await this.#call({ port: this.port, method: "PUT", path: "/v0.4/traces", headers, body }, signal);
    return String(id);
  }
}

const spansIn = (datadog: unknown[], otlp: unknown[]): Span[] => [
  ...datadog.flat().filter(isRecord).map(toSpan),
  ...otlp.filter(isRecord).flatMap(otlpSpans),
];

/** Sets the tag `tracer_version`. Datadog's tracers send their version as a header of the payload instead. */
export function addTracerVersions(spans: Span[], payloads: Payload[]): void {
  for (const span of spans) {
    // Every version of the protocol is MessagePack, which writes a span's random id as these eight bytes.
    const id = Buffer.from(hexOf(span.spanId), "hex");
    const carrier = payloads.find(({ path, body }) => path.endsWith("/traces") && body.includes(id));
    span.meta.tracer_version ??= carrier?.tracerVersion;
  }
}
