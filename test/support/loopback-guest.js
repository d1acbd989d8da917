import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { text } from "node:stream/consumers";
import { afterAll } from "vitest";
import { kindOf } from "../../src/checks/index.ts";
import { pollCheck } from "../../src/checks/poll.ts";

const stops = [];
afterAll(() => {
  for (const stop of stops) stop();
});

/** `answer` returns a status, or [status, body, headers]. A body that is not text goes as JSON. */
export async function serve(answer) {
  const server = http.createServer(async (request, response) => {
    const [status, body = "", headers] = [await answer(request, await text(request))].flat();
    response.writeHead(status, headers).end(typeof body === "string" ? body : JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => void server.close().closeAllConnections();
  stops.push(stop);
  return { port: server.address().port, stop };
}

/** The span that a tracer would make of a request. */
export const spanFor = ({ headers }, fields) => ({
  trace_id: Number(headers["x-datadog-trace-id"]),
  parent_id: Number(headers["x-datadog-parent-id"]),
  start: Date.now() * 1e6,
  ...fields,
});

/** A guest whose ports are servers of this process. */
export const guestWith = (servers) => ({
  async forward(port) {
    if (!servers[port]) throw new Error(`cannot connect to port ${port}`);
    const socket = net.connect(servers[port].port, "127.0.0.1");
    await once(socket, "connect");
    return socket;
  },
});

/** Resolves to the failure's message, or to "passed". */
export async function verdictOf(kind, raw, { guest, plan, processEnv, components = {}, deadlineMs = 60_000 }) {
  const probe = { kind, ...kindOf({ kind }).specOf(raw) };
  const target = { guest, processEnv, components, plan: { apps: [{ url: "/" }], environment: {}, ...plan } };
  return (await pollCheck({ probe, deadlineMs }, target, new AbortController().signal))?.message ?? "passed";
}

/** An app whose `onRequest` may report spans, and an intake. The real ones are met in test/e2e and test/slow. */
export async function tracedMachine(onRequest) {
  const state = { spans: [], uploads: [], otlp: [], otlpStatus: 200 };
  const app = await serve((request) => onRequest(request, state) ?? 200);
  const intake = await serve(({ method, url }, body) => {
    if (method === "PUT") state.spans.push(...JSON.parse(body).flat());
    return [200, JSON.stringify(url.endsWith("/requests") ? state.uploads : [state.spans])];
  });
  const otlp = await serve(() => [state.otlpStatus, state.otlp]);
  const guest = guestWith({ 5985: app, 8126: intake, 4318: otlp });
  const components = { tracer: "1.2.3", old: "1.2.0" };
  // A check that is to fail gets a short deadline.
  const check = (kind, raw, deadlineMs) => verdictOf(kind, raw, { guest, components, deadlineMs });
  return Object.assign(state, { app, intake, check });
}
