import { expect, test } from "vitest";
import { faultOf } from "../../../src/providers/aws/faults.ts";
import { causeOf } from "../../../src/providers/aws/pulumi-cli.ts";

const report = (...diagnostics) =>
  new Error(
    [
      "code: -2\n stdout: \n stderr: Command failed with exit code 1: pulumi up --yes",
      " +  aws:ec2:Instance machine creating (0s) error: 1 error occurred:",
      " +  aws:ec2:Instance machine **creating failed** error: 1 error occurred:",
      " +  pulumi:pulumi:Stack provision-one **creating failed** 1 error",
      "Diagnostics:\n  pulumi:pulumi:Stack (provision-one):\n    error: update failed\n  aws:ec2:Instance (machine):",
      ...diagnostics,
      "Resources:\n    + 1 created\n    2 errored",
      " err?: Error: Command failed with exit code 1: pulumi up --yes",
      ...diagnostics,
    ].join("\n"),
  );

test("a failed up is told by its cause alone, once", () => {
  expect(causeOf(report("    error: 1 error occurred:", "    \t* api error VcpuLimitExceeded: too many"))).toBe(
    "api error VcpuLimitExceeded: too many",
  );
});

test("a report with no line about an error is told by its end", () => {
  expect(causeOf(new Error("panic: out of memory"))).toBe("panic: out of memory");
});

test.each([
  "error: pulumi-resource-aws exited prematurely",
  "error: could not read plugin [pulumi-resource-aws] stdout: EOF",
  "error: creating EC2 Instance:\n    read tcp 127.0.0.1:1->127.0.0.1:2: read: connection reset by peer",
  "error: rpc error: code = Unknown desc = transport is closing",
  'error: request send failed, Post "https://localhost/": net/http: TLS handshake timeout',
])("%j is a transient fault", (diagnostic) => {
  expect(faultOf(new Error(causeOf(report(`    ${diagnostic}`))))).toBe("transient");
});
