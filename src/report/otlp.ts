import { type Context, createTraceState, isSpanContextValid, ROOT_CONTEXT, trace } from "@opentelemetry/api";
import type { ReadableSpan, SpanExporter } from "@opentelemetry/sdk-trace-base";
import type { CellResult } from "../model/result.js";
import { SECOND, waitAtMost } from "../support/time.js";
import { spansOf } from "./spans.js";

const FLUSH_LIMIT = 2 * SECOND;

const EXPORTERS = new Map([
  ["http/protobuf", async () => (await import("@opentelemetry/exporter-trace-otlp-proto")).OTLPTraceExporter],
  ["http/json", async () => (await import("@opentelemetry/exporter-trace-otlp-http")).OTLPTraceExporter],
]);

/** W3C Trace Context. Versions after 00 may add fields. */
const TRACEPARENT = /^(?!ff|00-.{53})[0-9a-f]{2}-([0-9a-f]{32})-([0-9a-f]{16})-([0-9a-f]{2})(?:-.*)?$/;

/** The span of the job that started us, if it has one. */
function outerSpan(warn: (message: string) => void, { TRACEPARENT: text, TRACESTATE } = process.env): Context {
  const [, traceId = "", spanId = "", flags = "0"] = TRACEPARENT.exec(text?.trim() ?? "") ?? [];
  const span = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  if (isSpanContextValid(span))
    return trace.setSpanContext(ROOT_CONTEXT, { ...span, traceState: createTraceState(TRACESTATE) });
  if (text) warn("TRACEPARENT is not a W3C trace context, so each cell starts a trace of its own");
  return ROOT_CONTEXT;
}

/** Sends each cell as a trace. Nothing here waits on a collector that has not answered yet. */
export class TraceExport {
  readonly #sending = new Set<Promise<void>>();
  #alive = false;
  isUsed = false;

  private constructor(
    private readonly exporter: SpanExporter,
    private readonly outer: Context,
  ) {
    // An empty request, so that by the end of the first cell we know whether anyone listens.
    this.#send([]);
  }

  /** Undefined for a protocol that is not supported. Traces never fail a run. */
  static async open(warn: (message: string) => void): Promise<TraceExport | undefined> {
    const name = ["OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_PROTOCOL"].find(
      (name) => process.env[name],
    );
    const protocol = process.env[name ?? ""]?.trim().toLowerCase() || "http/protobuf";
    const Exporter = await EXPORTERS.get(protocol)?.();
    if (Exporter) return new TraceExport(new Exporter({ concurrencyLimit: 256 }), outerSpan(warn));
    warn(
      `${name} is "${protocol}", which is not supported, so no traces are sent. Set it to http/protobuf or http/json, and name the collector's HTTP port, usually 4318.`,
    );
    return undefined;
  }

  #send(spans: ReadableSpan[]): void {
    const sending = new Promise<void>((resolve) =>
      this.exporter.export(spans, ({ error }) => {
        // An HTTP error is an answer too: some collectors refuse an empty request.
        this.#alive = !error || (spans.length === 0 && typeof (error as { code?: unknown }).code === "number");
        resolve();
      }),
    ).catch(() => {});
    this.#sending.add(sending);
    sending.then(() => this.#sending.delete(sending));
  }

  add(result: CellResult): void {
    this.isUsed = true;
    this.#send(spansOf(result, this.outer));
  }

  /** Resolves to whether the collector took what was last sent. */
  async close(): Promise<boolean> {
    return this.#alive && (await waitAtMost(FLUSH_LIMIT, Promise.all(this.#sending))) && this.#alive;
  }
}
