// Checks on whole traces, and the diagnosis of a missing one, with Datadog's real tracers. The tests share one guest.

import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { sharedHost } from "../support/guest.js";
import { failuresOf, trialOf } from "../support/onboarding.js";
import { REPO, step } from "../support/project.js";
import { drySandbox } from "../support/sandbox.js";

const host = sharedHost();

const WHOLE_TRACE = parse(fs.readFileSync(path.join(REPO, "weblogs/common/whole-trace-checks.yml"), "utf8"));
const QUICK_FLUSH = { DD_TRACE_FLUSH_INTERVAL: 100, DD_TRACE_WRITER_INTERVAL_SECONDS: 0.1 };

/** A script that restarts the app with these variables. */
const restartWith = (variables) => `sudo mkdir -p /run/systemd/system/test-app.service.d
printf '[Service]\\nEnvironment=%s\\n' '${variables}' | sudo tee /run/systemd/system/test-app.service.d/test.conf
sudo systemctl daemon-reload
sudo systemctl restart test-app`;

const restartChecks = (id, variables) => [
  { id: `${id}/restart`, run: restartWith(variables) },
  { id: `${id}/traced`, trace: null, deadline: "3m" },
];

const expectedToFail = (check) => ({ ...check, id: check.id.replace("onboarding", "off"), deadline: "5s" });

/** Provisions the guest with the shipped recipes. */
async function provision(library, weblog, agent_env, checks) {
  await host.root("rm -rf /run/systemd/system/test-app.service.d");
  const box = drySandbox();
  const trial = trialOf(box, { agent_env: { ...QUICK_FLUSH, ...agent_env }, checks });
  const selection = ["--vm-library", library, "--vm-weblog", weblog, "--vm-env", "prod"];
  const { result, stderr } = await box.json([...trial, ...selection, ...host.flags]);
  expect(result?.failure?.kind, stderr).toBe("check");
  return result;
}

/** Runs `script` on the guest as it is, and resolves to the failure of a trace check after it. */
async function failureAfter(library, script, trace = null) {
  const checks = [
    { id: "up", http: null, deadline: "3m" },
    { id: "trace", trace, deadline: "3s" },
  ];
  const files = { [`weblogs/${library}/provision_app.yml`]: { weblog: step(script), checks } };
  const selection = ["--vm-library", library, "--vm-weblog", "app", "--vm-env", "dev"];
  const { result } = await drySandbox()
    .recipes({}, { files })
    .json([...selection, ...host.flags]);
  return result.failure;
}

const seeing = (...texts) => expect.arrayContaining(texts.map((text) => expect.stringContaining(text)));

describe("Node.js", () => {
  test("spans from dd-trace-api, propagation and log injection pass when on and fail when off", async () => {
    const post = { method: "POST", request_headers: { "x-cart": "17" }, request_body: "{}" };
    const tags = { "http.method": "POST", cart: "17", tracer_version: { component: "datadog-apm-library-js" } };
    const off = "DD_TRACE_DISABLED_PLUGINS=dd-trace-api DD_TRACE_PROPAGATION_STYLE_INJECT=none DD_LOGS_INJECTION=false";
    const settings = { DD_LOGS_INJECTION: true, DD_TRACE_HEADER_TAGS: "x-cart:cart" };
    const result = await provision("nodejs", "test-app-nodejs-dd-api", settings, [
      ...WHOLE_TRACE,
      { id: "post", trace: { ...post, tags } },
      ...restartChecks("off", `${off} DD_TRACE_PROPAGATION_STYLE_EXTRACT=tracecontext`),
      ...WHOLE_TRACE.map(expectedToFail),
    ]);
    expect(failuresOf(result)).toEqual({
      "off/custom-spans": expect.stringContaining("is not in the trace, which has"),
      "off/propagation": expect.stringContaining("no service continued the trace after http.request"),
      "off/log-injection": expect.stringContaining("and none with the trace's id"),
    });
    expect(result.failure.diagnosis).toBeUndefined();
    const { datadog } = JSON.parse(fs.readFileSync(path.join(result.logDir, "traces.json"), "utf8"));
    expect(datadog.flat().map(({ name }) => name)).toContain("price.item");
  });

  test("a tracer that ignores our ids is not said to have sent nothing", async () => {
    const { message } = await failureAfter("nodejs", restartWith("DD_TRACE_PROPAGATION_STYLE=none"));
    expect(message).toContain("the request was traced, but as trace");
  });

  test.each([
    ["tracer-disabled", restartWith("DD_TRACE_ENABLED=false"), "DD_TRACE_ENABLED=false"],
    ["injector-declined", restartWith("DD_INSTRUMENT_SERVICE_WITH_APM=false"), "the injector declined"],
    ["tracer-silent", restartWith("DD_TRACE_AGENT_URL=http://127.0.0.1:9"), "reported success"],
    ["tracer-not-loaded", `sudo apm-inject off\n${restartWith("")}\nsleep 1; sudo apm-inject on`, "/usr/bin/node"],
  ])("the diagnosis %s", async (cause, script, seen) => {
    expect((await failureAfter("nodejs", script)).diagnosis).toMatchObject({ cause, seen: seeing(seen) });
  });

  test("the diagnosis request-not-traced", async () => {
    const script = `${restartWith("DD_TRACE_DISABLED_PLUGINS=http")}
      until wget -qO- localhost:5985/checkout; do sleep 0.2; done`;
    const { diagnosis } = await failureAfter("nodejs", script);
    expect(diagnosis).toMatchObject({ cause: "request-not-traced", seen: seeing("price.item") });
  });

  test("an app that serves HTTPS on ::1 alone is traced", async () => {
    const server = `const read = require("fs").readFileSync;
      require("https").createServer({ key: read("key"), cert: read("cert") }, (_, answer) => answer.end()).listen(8443, "::1");`;
    const script = `openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=app -keyout key -out cert
      echo '${server}' >tls.cjs; sudo systemd-run --unit=tls --working-directory=$HOME node tls.cjs`;
    const checks = [{ id: "trace", trace: { port: 8443, https: true, tags: { "http.url": { matches: "^https:" } } } }];
    await drySandbox()
      .recipes({}, { weblog: { weblog: step(script), checks } })
      .pass(host.flags);
    await host.root("systemctl stop tls");
  });

  test("data streams pass when on and fail when off", async () => {
    const check = { id: "onboarding/data-streams", data_streams: { path: "/send", topic: "orders" } };
    const result = await provision("nodejs", "test-app-nodejs-data-streams", { DD_DATA_STREAMS_ENABLED: true }, [
      check,
      ...restartChecks("off", "DD_DATA_STREAMS_ENABLED=false"),
      expectedToFail(check),
    ]);
    expect(failuresOf(result)).toEqual({ "off/data-streams": expect.stringContaining("no checkpoint reached") });
  });
});

describe("Python", () => {
  test("spans from OpenTelemetry's API, propagation and log injection pass when on and fail when off", async () => {
    const off = "DD_TRACE_OTEL_ENABLED=false DD_TRACE_PROPAGATION_STYLE_INJECT=none DD_LOGS_INJECTION=false";
    const settings = { DD_LOGS_INJECTION: true, DD_TRACE_OTEL_ENABLED: true };
    const result = await provision("python", "test-app-python-otel-api", settings, [
      ...WHOLE_TRACE,
      { id: "version", trace: { tags: { tracer_version: { component: "datadog-apm-library-python" } } } },
      ...restartChecks("off", `${off} DD_TRACE_PROPAGATION_STYLE_EXTRACT=tracecontext`),
      ...WHOLE_TRACE.map(expectedToFail),
    ]);
    expect(failuresOf(result)).toEqual({
      "off/custom-spans": expect.stringContaining("is not in the trace, which has"),
      "off/propagation": expect.stringContaining("no service continued the trace after requests.request"),
      "off/log-injection": expect.stringContaining("and none with the trace's id"),
    });
  });

  test("the diagnosis tracer-declined", async () => {
    const script = `sudo sed -i 's/python app.py/python -E app.py/' /etc/systemd/system/test-app.service\n${restartWith("")}`;
    const { diagnosis } = await failureAfter("python", script);
    expect(diagnosis).toMatchObject({ cause: "tracer-declined", inferred: expect.stringContaining("started with -E") });
  });

  test("the diagnosis intake-down", async () => {
    const { diagnosis } = await failureAfter("python", "sudo systemctl stop trace-intake");
    expect(diagnosis).toMatchObject({ cause: "intake-down", seen: seeing("trace-intake.service is inactive") });
  });
});
