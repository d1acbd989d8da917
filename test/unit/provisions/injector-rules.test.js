import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { REPO } from "../../support/project.js";

const SCRIPT = path.join(REPO, "provisions/local-auto-inject/injector/rules.sh");

function rules(variables) {
  const env = { DD_LANG: "js", DD_tracer: "datadog", DD_AGENT_ENV: "", DD_APP_ENV: "foo=bar", ...variables };
  return execa("bash", [SCRIPT], { env, reject: false, lines: true });
}

test("agent_env becomes the defaults of every injected process, and app_env does not", async () => {
  const { stdout } = await rules({
    DD_AGENT_ENV: `DD_TAGS=a:$(id) c:#1%\nDD_RULES='[{"a":1}]'\nDD_VERSION=host\nDD_TRACE_STARTUP_LOGS=true\n`,
    DD_APP_ENV: "DD_VERSION='my app' DD_SERVICE=shop ",
  });
  expect(stdout).toEqual(
    expect.arrayContaining([
      "DD_TAGS=a:$(id) c:#1%",
      'DD_RULES=[{"a":1}]',
      "DD_VERSION=host",
      "DD_TRACE_STARTUP_LOGS=true",
      "DD_TRACE_AGENT_URL=http://127.0.0.1:8126",
    ]),
  );
  expect(stdout.join()).not.toMatch(/DD_SERVICE|my app|STARTUP_LOGS=false/);
});

test("NODE_OPTIONS in agent_env joins the tracer's entry", async () => {
  const { stdout } = await rules({ DD_AGENT_ENV: "NODE_OPTIONS=--no-warnings\n" });
  expect(stdout).toContain("NODE_OPTIONS=--require /opt/apm/injector/loaders/node.cjs --no-warnings");
});

test.each([
  [{ DD_AGENT_ENV: "DD_SITE=example.invalid\n" }, "agent_env may not set DD_SITE"],
  [{ DD_APP_ENV: "DD_TRACE_AGENT_URL=http://example.invalid " }, "app_env may not set DD_TRACE_AGENT_URL"],
  [{ DD_APP_ENV: "DD_PROFILING_AGENTLESS=true " }, "app_env may not set DD_PROFILING_AGENTLESS"],
  [{ DD_AGENT_ENV: "DD_PROFILING_URL=http://example.invalid\n" }, "agent_env may not set DD_PROFILING_URL"],
  [{ DD_AGENT_ENV: "DD_TAGS=a\nb\n" }, 'agent_env: "b" is not NAME=VALUE'],
  [{ DD_APP_ENV: "DD_TAGS='a " }, "app_env has a quote that is not closed"],
  [
    { DD_tracer: "opentelemetry", DD_APP_ENV: "OTEL_NODE_RESOURCE_DETECTORS=all " },
    "app_env may not set OTEL_NODE_RESOURCE_DETECTORS",
  ],
  [
    { DD_tracer: "opentelemetry", DD_AGENT_ENV: "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=http://example.invalid\n" },
    "agent_env may not set OTEL_EXPORTER_OTLP_TRACES_ENDPOINT",
  ],
])("%j is refused", async (variables, reason) => {
  const { exitCode, stdout, stderr } = await rules(variables);
  expect({ exitCode, stdout, stderr: stderr.join() }).toEqual({
    exitCode: 1,
    stdout: [],
    stderr: expect.stringContaining(reason),
  });
});
