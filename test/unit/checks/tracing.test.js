import { expect, test as serialTest, vi } from "vitest";
import { Intake } from "../../../src/checks/intake.ts";
import { guestWith, serve, spanFor, tracedMachine, verdictOf } from "../../support/loopback-guest.js";

// These mostly wait.
vi.setConfig({ maxConcurrency: 20 });
const test = serialTest.concurrent;

const tracing = (fields) => tracedMachine((request, { spans }) => void spans.push(spanFor(request, fields)));
const BRIEF = 2000;

test("tags are compared whole, on the request's own span", async () => {
  const { check } = await tracedMachine((request, { spans }) => {
    spans.push(spanFor(request, { service: "shop", meta: { env: "prod" }, metrics: { rate: 0.5 } }));
    spans.push(spanFor(request, { parent_id: 1, meta: { env: "pro", child: "yes" } }));
  });
  expect(await check("trace", { tags: { service: "shop", env: "prod", rate: "0.50" } })).toBe("passed");
  expect(await check("trace", { tags: { env: "pro", child: "yes", rate: "", constructor: "" } }, BRIEF)).toBe(
    'not within 2s: /: env is "prod", not "pro", and the span has no tag child, and rate is "0.5", not "", and the span has no tag constructor',
  );
});

test("a tag can match a pattern or equal a component's version", async () => {
  const { check } = await tracing({ meta: { url: "/cart/17", built: "1.2.3~abc", other: "1.2.30" } });
  const tags = { url: { matches: "^/cart/\\d+$" }, built: { component: "tracer" } };
  expect(await check("trace", { tags })).toBe("passed");
  const wrong = { url: { matches: "^cart" }, other: { component: "tracer" }, built: { component: "absent" } };
  expect((await check("trace", { tags: wrong }, BRIEF)).split(", and ")).toEqual([
    'not within 2s: /: url is "/cart/17", which does not match /^cart/',
    'other is "1.2.30", not "1.2.3", the version of tracer',
    'built is "1.2.3~abc", but tested_components reported no version of absent',
  ]);
});

test("tracer_version is that of the payload that carried the request's span", async () => {
  const { check, uploads } = await tracing({ span_id: 0x1122334455 });
  const payload = (version, id) => ({
    url: "http://localhost/v0.4/traces",
    headers: { "Datadog-Meta-Tracer-Version": version },
    body: Buffer.from(`cf${id}`, "hex").toString("base64"),
  });
  uploads.push(payload("1.2.0", "0000009999999999"), payload("1.2.3", "0000001122334455"));
  expect(await check("trace", { tags: { tracer_version: { component: "tracer" } } })).toBe("passed");
  expect(await check("trace", { tags: { tracer_version: { component: "old" } } }, BRIEF)).toContain('not "1.2.0"');
});

/** The export of a tracer that reads only `traceparent`, as the intake gives it for each of OTLP's encodings. */
const OTLP = {
  json: ([, traceId, parentSpanId]) => ({
    resourceSpans: [
      {
        resource: { attributes: [{ key: "service.name", value: { stringValue: "shop" } }] },
        scopeSpans: [
          { spans: [{ traceId, parentSpanId, kind: 2, attributes: [{ key: "code", value: { intValue: 200 } }] }] },
        ],
      },
    ],
  }),
  protobuf([, ...ids]) {
    const [trace_id, parent_span_id] = ids.map((id) => Buffer.from(id, "hex").toString("base64"));
    const attributes = [{ key: "code", value: { int_value: "200" } }];
    const resource = { attributes: [{ key: "service.name", value: { string_value: "shop" } }] };
    const spans = [{ trace_id, parent_span_id, kind: "SPAN_KIND_SERVER", attributes }];
    return { resource_spans: [{ resource, scope_spans: [{ spans }] }] };
  },
};

test.each(["json", "protobuf"])("OTLP that came as %s passes trace and fails no_trace", async (encoding) => {
  const { check } = await tracedMachine(
    ({ headers }, { otlp }) => void otlp.push(OTLP[encoding](headers.traceparent.split("-"))),
  );
  const tags = { service: "shop", "service.name": "shop", "span.kind": "server", code: "200", error: "0" };
  expect(await check("trace", { tags })).toBe("passed");
  expect(await check("no_trace", { for: 1000 })).toMatch(/^\/: the request was traced/);
});

test("no_trace does not pass while the intake cannot say what it has of OTLP", async () => {
  const { check } = await tracedMachine(() => {});
  expect(await check("no_trace", { for: 100, otlp_port: 9 }, BRIEF)).toContain("cannot connect to port 9");
  const broken = await tracedMachine((_, state) => void Object.assign(state, { otlpStatus: 400 }));
  expect(await broken.check("no_trace", { for: 100 }, BRIEF)).toContain("port 4318 answered with status 400");
});

test.each([
  ["trace", (request) => spanFor(request, { parent_id: 1 }), "but none is a child of our request"],
  ...["trace", "appsec"].map((kind) => [
    kind,
    ({ headers }) => ({ trace_id: 7, span_id: 7, meta: { "http.useragent": headers["user-agent"] } }),
    "the request was traced, but as trace 7",
  ]),
])("%s does not deny a trace that arrived (%#)", async (kind, spanOf, verdict) => {
  const { check } = await tracedMachine((request, { spans }) => void spans.push(spanOf(request)));
  expect(await check(kind, null, BRIEF)).toContain(verdict);
});

test("an earlier attack's span is not taken for this one's", async () => {
  const { check, spans } = await tracedMachine(() => {});
  spans.push({ trace_id: 7, span_id: 7, meta: { "http.useragent": "dd-test-scanner-log" } });
  expect(await check("appsec", null, BRIEF)).toContain("did not reach the intake");
});

test.each([
  [{ meta: { "appsec.event": "true" } }, "AppSec is not enabled"],
  [{ metrics: { "_dd.appsec.enabled": 1 }, meta: { "_dd.appsec.json": '{"triggers":[]}' } }, "did not flag the attack"],
  [{ metrics: { "_dd.appsec.enabled": 1 }, meta: { "_dd.appsec.json": '{"triggers":[{}]}' } }, "passed"],
  [{ metrics: { "_dd.appsec.enabled": 1 }, meta_struct: { appsec: { triggers: [{}] } } }, "passed"],
])("appsec says of %j: %s", async (fields, verdict) => {
  const { check } = await tracing(fields);
  expect(await check("appsec", null, verdict === "passed" ? undefined : BRIEF)).toContain(verdict);
});

test("a profile counts only if it is of the traced process", async () => {
  const { check, uploads } = await tracing({ meta: { "runtime-id": "abc" } });
  const upload = (path, tags) =>
    uploads.push({ url: `http://localhost${path}`, body: btoa(`{"tags_profiler":"${tags}"}`) });
  upload("/profiling/v1/input", "runtime-id:abcd,parent-runtime-id:abc");
  upload("/v0.4/traces", "runtime-id:abc");
  expect(await check("profile", null, BRIEF)).toContain("no profile has its runtime-id abc");
  upload("/profiling/v1/input", "env:dev,runtime-id:abc");
  expect(await check("profile", null)).toBe("passed");
});

test("the intake's 64-bit ids keep every digit", async () => {
  const span = '{"trace_id": 99999999999999999, "span_id": 18446744073709551615, "resource": "{\\"span_id\\": 1}"}';
  const intake = new Intake(guestWith({ 1: await serve(() => [200, `[[${span}]]`]) }), 1);
  expect(await intake.spansOf("99999999999999999", AbortSignal.timeout(30_000))).toMatchObject([
    { spanId: "18446744073709551615", parentId: "0", resource: '{"span_id": 1}' },
  ]);
  expect(await intake.spansOf("100000000000000000", AbortSignal.timeout(30_000))).toEqual([]);
});

const once = (act) => {
  let count = 0;
  return (...args) => void (++count === 2 && act(...args));
};

test.each([
  ["is untraced", () => {}, /^passed$/],
  [
    "is traced late",
    (request, { spans }) => void setTimeout(() => spans.push(spanFor(request)), 300),
    /^\/: the request was traced/,
  ],
  [
    "is traced under other ids",
    ({ headers }, { spans }) => void spans.push({ trace_id: 7, meta: { "http.useragent": headers["user-agent"] } }),
    /^\/: the request was traced, as trace 7$/,
  ],
  ["is only a proxy", () => 502, /the app does not answer \(status 502\)/],
  ["dies", once((_, { app }) => app.stop()), /ECONNREFUSED/],
  ["outlives the intake", once((_, { intake }) => intake.stop()), /ECONNREFUSED/],
  ["has an intake that forgets", (_, { spans }) => void spans.splice(0), /the intake lost a trace/],
])("no_trace, when the app %s", async (_, onRequest, verdict) => {
  const { check } = await tracedMachine(onRequest);
  expect(await check("no_trace", { for: 1000 }, verdict.source.includes("^") ? undefined : 1000)).toMatch(verdict);
});

test("no_trace is not satisfied by a server that says OK to everything", async () => {
  for (const body of ["OK", "[]"]) {
    const server = await serve(() => [200, body]);
    const guest = guestWith({ 5985: server, 8126: server });
    expect(await verdictOf("no_trace", { for: 100 }, { guest, deadlineMs: 1000 })).toMatch(
      /not a test agent|lost a trace/,
    );
  }
});
