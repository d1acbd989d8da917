import { expect, test } from "vitest";
import { parseAgentStatus } from "../../../../src/cell/diagnosis/agent-status.ts";

const section = (title, ...lines) => ["====", title, "====", "", ...lines.map((line) => `  ${line}`)];
const RUNNING = section("APM Agent", "Status: Running", "Pid: 7", "No traces received in the previous minute.");

test.each([
  [[...RUNNING, ...section("OTel Agent", "Status: Not running")], undefined, "No traces received"],
  [section("APM Agent", "Status: Not running or unreachable on localhost:8126."), "agent-down", "Not running"],
  [["Could not reach agent: dial tcp 127.0.0.1:5001: connect: connection refused"], "agent-down", "Could not reach"],
  [["Error: open /etc/datadog-agent/auth_token: permission denied"], undefined, "permission denied"],
  [[...section("Forwarder", "API key ending with 12345: API Key invalid"), ...RUNNING], "agent-key-invalid", "invalid"],
])("the Agent's status (%#)", (output, cause, text) => {
  const { fault, seen } = parseAgentStatus(output);
  expect(fault?.cause).toBe(cause);
  expect(seen.join("\n")).toContain(text);
  expect(seen.join("\n")).not.toContain("12345");
});
