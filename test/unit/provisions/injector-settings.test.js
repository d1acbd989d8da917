import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { REPO, tempDir, writeFiles } from "../../support/project.js";

const SCRIPT = path.join(REPO, "provisions/local-auto-inject/injector/settings.sh");

function settings(DD_AGENT_ENV, DD_APP_ENV = "foo=bar") {
  const cwd = writeFiles(tempDir(), { tracer: "NODE_OPTIONS=--require=x\n" });
  return execa("bash", [SCRIPT, "tracer"], { cwd, env: { DD_AGENT_ENV, DD_APP_ENV }, reject: false, lines: true });
}

test("agent_env holds for the whole host, and app_env outranks it without spreading", async () => {
  const { stdout } = await settings(
    `DD_PROFILING_ENABLED=auto\nDD_TAGS=a:$(id) c:d\nDD_RULES='[{"a":1}]'\nDD_VERSION=host\nDD_TRACE_STARTUP_LOGS=true\n`,
    "DD_VERSION='my app' DD_SERVICE=shop ",
  );
  expect(stdout).toEqual(
    expect.arrayContaining([
      "NODE_OPTIONS=--require=x",
      "DD_PROFILING_ENABLED=auto",
      "DD_TAGS=a:$(id) c:d",
      'DD_RULES=[{"a":1}]',
      "DD_VERSION=my app",
      "DD_TRACE_STARTUP_LOGS=true",
      "DD_TRACE_AGENT_URL=http://127.0.0.1:8126",
    ]),
  );
  expect(stdout.join()).not.toMatch(/DD_SERVICE|=host|STARTUP_LOGS=false/);
});

test.each([
  ["DD_SITE=example.invalid\n", "", "agent_env may not set DD_SITE"],
  ["", "DD_TRACE_AGENT_URL=http://example.invalid ", "app_env may not set DD_TRACE_AGENT_URL"],
  ["", "DD_PROFILING_AGENTLESS=true ", "app_env may not set DD_PROFILING_AGENTLESS"],
  ["DD_PROFILING_URL=http://example.invalid\n", "", "agent_env may not set DD_PROFILING_URL"],
  ["DD_TAGS=a#b\n", "", "DD_TAGS cannot be set for the whole host"],
  ["DD_TAGS=a\nb\n", "", 'agent_env: "b" is not NAME=VALUE'],
  ["", "DD_TAGS='a ", "app_env has a quote that is not closed"],
])("agent_env %j with app_env %j is refused", async (agentEnv, appEnv, reason) => {
  const { exitCode, stdout, stderr } = await settings(agentEnv, appEnv);
  expect([exitCode, stdout, stderr.join()]).toEqual([1, [], expect.stringContaining(reason)]);
});
