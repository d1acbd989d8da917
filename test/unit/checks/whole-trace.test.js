import { gzipSync } from "node:zlib";
import { encode } from "@msgpack/msgpack";
import { describe, expect, test, vi } from "vitest";
import { expectLogLine } from "../../../src/checks/log-line.ts";
import { downstreamOf, spanConditionsOf, Trace } from "../../../src/checks/span-conditions.ts";
import { toSpan } from "../../../src/checks/spans.ts";
import { spanFor, tracedMachine } from "../../support/loopback-guest.js";

// These mostly wait.
vi.setConfig({ maxConcurrency: 20 });

const span = (span_id, parent_id, name, meta, resource = name) => toSpan({ span_id, parent_id, name, resource, meta });
const SPANS = [
  span(1, 99, "web.request", { "span.kind": "server" }),
  span(2, 1, "internal", { cart: "c-17" }, "checkout"),
  span(3, 2, "price", { item: "tea" }),
  span(4, 2, "price", { item: "cups" }),
  span(4, 2, "price", { item: "cups" }),
  span(5, 2, "http.request", { "span.kind": "client" }),
  span(6, 5, "stock.request", { "span.kind": "server" }),
  span(7, 7, "loop"),
];

function verdictOf(assert, spans = SPANS) {
  try {
    assert(new Trace(spans[0], spans, {}));
    return "passed";
  } catch (error) {
    return error.message;
  }
}

test.each([
  [{ name: "checkout", parent: "request", tags: { cart: { matches: "^c-" } } }, "passed"],
  [{ name: "price", parent: "checkout", ancestor: "request", count: 2 }, "passed"],
  [{ tags: { item: "tea" }, parent: { tags: { cart: "c-17" } }, count: 1 }, "passed"],
  [{ name: "absent", count: 0 }, "passed"],
  [{ name: "price", count: 3 }, "a span named price occurs 2 times, not 3"],
  [{ name: "price", count: 0 }, "occurs 2 times, not 0"],
  [{ name: "price", parent: "request" }, "its parent is internal (checkout), not the request's span"],
  [{ name: "checkout", ancestor: "price" }, "it does not descend from a span named price"],
  [{ name: "loop", ancestor: "request" }, "it does not descend from the request's span"],
  [{ name: "checkout", tags: { cart: "c-1" } }, 'checkout is in the trace, but cart is "c-17", not "c-1"'],
  [{ name: "web.request" }, "is not in the trace, which has web.request, internal (checkout), 2 × price, "],
])("spans: %j gives: %s", (raw, verdict) => {
  expect(verdictOf((trace) => trace.expectSpans(spanConditionsOf([raw])[0]))).toContain(verdict);
});

test.each([
  [true, 8, "passed"],
  [{ name: "stock.request" }, 8, "passed"],
  [{ name: "billing" }, 8, "continued by stock.request, but not by a span named billing"],
  [null, 6, "no service continued the trace after http.request"],
  [true, 5, "the trace has no outgoing call"],
])("downstream: %j on the first %i spans gives: %s", (raw, length, verdict) => {
  expect(verdictOf((trace) => trace.expectDownstream(downstreamOf(raw)), SPANS.slice(0, length))).toContain(verdict);
});

test.each([
  ['paid {"dd.trace_id":"4660"}', "passed"],
  ["paid trace_id=00000000000000000000000000001234", "passed"],
  ["paid at 146600", "it has 1 line matching /paid/, and none with the trace's id"],
  ["started 4660", "it has 0 lines matching /paid/"],
  ["paid traceparent=00-00000000000000000000000000001234-00000000000000ff-01", "repeat the request's headers"],
])("log: the line %s gives: %s", (line, verdict) => {
  const ids = { traceId: "4660", parentId: "255" };
  expect(verdictOf(() => expectLogLine([line], { matches: "paid" }, ids))).toContain(verdict);
});

describe.concurrent("at an intake", () => {
  test.for([
    [2, "passed"],
    [1, "occurs 2 times, not 1"],
  ])("count: %i waits for a span that is sent late", async ([count, verdict]) => {
    const { check } = await tracedMachine((request, { spans }) => {
      const child = (span_id) => spanFor(request, { span_id, parent_id: 1, name: "query" });
      spans.push(spanFor(request, { span_id: 1 }), child(2));
      setTimeout(() => spans.push(child(3)), 1000);
    });
    const deadlineMs = verdict === "passed" ? undefined : 1000;
    expect(await check("trace", { spans: [{ name: "query", count }] }, deadlineMs)).toContain(verdict);
  });

  const BIG = 2n ** 63n + 5n;
  const produce = { Hash: BIG, ParentHash: 0, EdgeTags: ["direction:out", "topic:orders"] };
  const consume = { Hash: 7, ParentHash: BigInt.asIntN(64, BIG), EdgeTags: ["direction:in", "topic:orders"] };
  const payloadOf = (point) => ({
    url: "http://localhost/v0.1/pipeline_stats",
    body: gzipSync(encode({ Stats: [{ Stats: [point] }] }, { useBigInt64: true })).toString("base64"),
  });

  test.for([
    [[produce, consume], { topic: "orders" }, "passed"],
    [[produce, consume], { topic: "bills" }, "no consume checkpoint of the topic bills"],
    [[consume], null, "no produce checkpoint; the intake has [direction:in topic:orders]"],
    [[produce, { ...consume, ParentHash: BIG + 1n }], null, "does not continue the producer's pathway"],
  ])("data_streams (%#)", async ([points, raw, verdict]) => {
    const { check } = await tracedMachine((_, { uploads }) => void uploads.push(...points.map(payloadOf)));
    expect(await check("data_streams", raw, verdict === "passed" ? undefined : 3000)).toContain(verdict);
  });

  test("data_streams does not count a pathway from before the check", async () => {
    const { check, uploads } = await tracedMachine(() => {});
    uploads.push(payloadOf(produce), payloadOf(consume));
    expect(await check("data_streams", null, 3000)).toContain("no checkpoint reached the intake");
  });
});
