import { once } from "node:events";
import http from "node:http";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { sharedHost } from "../support/guest.js";
import { freePort } from "../support/relay.js";
import { drySandbox, sandbox } from "../support/sandbox.js";
import { vmName } from "../support/vms.js";

const host = sharedHost();

async function collector({ answers = true } = {}) {
  const requests = [];
  const server = http.createServer(async (request, response) => {
    requests.push({ url: request.url, type: request.headers["content-type"], body: await buffer(request) });
    if (answers) response.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { requests, env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.address().port}` } };
}

const flat = (attributes) => Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

test("a cell is one trace, with a span for each step and the VM as its resource", async () => {
  const { requests, env } = await collector();
  await sandbox({ ...env, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" })
    .recipes({ good: "true", bad: "exit 4" })
    .run();
  const [{ resource, scopeSpans }, ...more] = requests.flatMap(({ body }) => JSON.parse(body).resourceSpans);
  expect(more).toEqual([]);
  expect(flat(resource.attributes)).toMatchObject({
    "service.name": "provision",
    "os.type": "linux",
    "os.description": vmName(),
    "host.id": expect.any(String),
    "host.arch": expect.stringMatching(/64$/),
  });
  const [root, ...children] = scopeSpans[0].spans;
  expect(new Set(children.map((span) => `${span.traceId} ${span.parentSpanId}`))).toEqual(
    new Set([`${root.traceId} ${root.spanId}`]),
  );
  const steps = children.filter((span) => flat(span.attributes)["operation.name"] === "provision.step");
  expect([root, ...steps].map(({ name, status }) => [name.split(" ")[0], status.code])).toEqual([
    ["demo", 2],
    ["good", 0],
    ["bad", 2],
  ]);
});

test("protobuf is the default", async () => {
  const { requests, env } = await collector();
  await drySandbox(env).recipes({ "my-step": "true" }).pass(host.flags);
  expect(requests.at(-1)).toMatchObject({ url: "/v1/traces", type: "application/x-protobuf" });
  expect(requests.at(-1).body.toString()).toContain("my-step");
});

test("a collector that is absent, or never answers, is not waited for", async () => {
  for (const env of [
    { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}` },
    (await collector({ answers: false })).env,
  ]) {
    // Waiting for the exporter would take this hour.
    const { exitCode, stderr } = await drySandbox({ ...env, OTEL_EXPORTER_OTLP_TIMEOUT: "3600000" })
      .recipes({})
      .run(host.flags);
    expect([exitCode, stderr]).toEqual([0, expect.stringContaining("the OTLP collector did not confirm")]);
  }
});
