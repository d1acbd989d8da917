import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import type { Intake } from "../../../checks/intake.js";
import type { Span } from "../../../checks/spans.js";
import { messageOf } from "../../../support/errors.js";
import { retry, SECOND } from "../../../support/time.js";

/** The suite times a request out after 10 s and then backs off, so we delay the response until the data arrives. */
const HOLD_MS = 7 * SECOND;

interface Sources {
  /** Absent when the guest has none. */
  intake: Pick<Intake, "spansOf" | "hasProfile"> | undefined;
  /** Rejects unless the app's port is open on the guest. */
  expectApp(signal: AbortSignal): Promise<void>;
  holdMs?: number;
}

type Answer = [status: number, body: unknown];

/** A trace in the form of Datadog's backend. Its root is the first span that has no parent in it. */
function traceOf(spans: Span[]): unknown {
  const ids = new Set(spans.map(({ spanId }) => spanId));
  const [root] = spans.filter(({ parentId }) => !ids.has(parentId)).sort((a, b) => a.start - b.start);
  const shown = spans.map(({ traceId, spanId, parentId, metaStruct: _, ...span }) => [
    spanId,
    { ...span, trace_id: traceId, span_id: spanId, parent_id: parentId, start: span.start / 1e9 },
  ]);
  return root && { trace: { root_id: root.spanId, spans: Object.fromEntries(shown) } };
}

class NotYet extends Error {}

async function answer(request: http.IncomingMessage, sources: Sources, signal: AbortSignal): Promise<Answer> {
  const { intake, expectApp, holdMs = HOLD_MS } = sources;
  const call = `${request.method} ${request.url}`;
  const waitFor = <T>(ask: () => Promise<T>): Promise<T | undefined> =>
    retry(async () => (await ask()) || Promise.reject(new NotYet()), {
      timeoutMs: holdMs,
      signal,
      retryable: (error) => error instanceof NotYet,
      firstDelayMs: 250,
      longestDelayMs: SECOND,
    }).catch((error: unknown) => (error instanceof NotYet ? undefined : Promise.reject(error)));

  if (call === "GET /provision/app") {
    const listens = await expectApp(signal).then(
      () => true,
      () => false,
    );
    return [200, { listens }];
  }
  if (!intake) return [503, { errors: ["the guest has no test intake"] }];
  const traceId = /^GET \/api\/ui\/trace\/(\d+)$/.exec(call)?.[1];
  if (traceId) {
    const trace = await waitFor(async () => traceOf(await intake.spansOf(traceId, signal)));
    return trace ? [200, trace] : [404, { errors: [`trace ${traceId} has not arrived`] }];
  }
  if (call === "POST /api/unstable/profiles/list") {
    const runtimeId = /(?:^|\s)runtime-id:([\w-]+)/.exec(JSON.parse(await text(request)).filter?.query)?.[1];
    if (!runtimeId) return [400, { errors: ["the query names no runtime-id"] }];
    const found = await waitFor(() => intake.hasProfile(runtimeId, signal));
    return [200, { data: found ? [{ id: runtimeId }] : [] }];
  }
  return [501, { errors: [`the local backend does not know ${call}`] }];
}

/** Serves the suite's Datadog API calls on loopback, from the guest's intake. `onError` gets each failed call's reason. */
export async function openBackend(sources: Sources, onError: (message: string) => void) {
  const closing = new AbortController();
  const server = http.createServer(async (request, response) => {
    const [status, body] = await answer(request, sources, closing.signal).catch(
      (error: unknown): Answer => [502, { errors: [`cannot ask the guest's intake: ${messageOf(error)}`] }],
    );
    if (closing.signal.aborted) return;
    if (status !== 200 && status !== 404) onError(String((body as { errors: string[] }).errors));
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      closing.abort();
      server.close().closeAllConnections();
    },
  };
}
