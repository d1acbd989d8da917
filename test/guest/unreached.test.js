// A check that never reached the guest has no verdict, not even the failure that a manifest expects.

import { expect, test } from "vitest";
import { throwawayHost } from "../support/guest.js";
import { step } from "../support/project.js";
import { drySandbox, statusesOf } from "../support/sandbox.js";

const files = { "manifests/demo.yml": "manifest:\n  app: bug (APM-1)\n" };

const pauseSshd = (before, after) =>
  `sudo systemd-run sh -c '${before}; systemctl stop ssh.socket ssh; sleep 6; ${after}; systemctl start ssh'`;
const FORCE_NEW_LOGIN = "echo A=1 | sudo tee -a /etc/environment";

test.each([
  ["port", { port: 22 }],
  ["trace", { trace: null }],
])("where sshd forwards nothing, a %s check is an infrastructure fault that says so", async (_, check) => {
  const host = await throwawayHost();
  await host.root("echo AllowTcpForwarding no >/etc/ssh/sshd_config.d/tight.conf; systemctl restart ssh");
  const provision = { checks: [{ id: "app", deadline: "3s", ...check }] };
  const { exitCode, result } = await drySandbox().recipes({}, { provision, files }).run(host.flags);
  expect([exitCode, result.failure?.message]).toEqual([3, expect.stringContaining("AllowTcpForwarding")]);
});

test("the wait for a login is not taken from a check's time", async () => {
  const host = await throwawayHost();
  const checks = [
    { id: "app/before", port: 22, deadline: "4s" },
    { id: "pause", run: pauseSshd("until [ -e /tmp/asked ]; do sleep 0.1; done", "touch /back") },
    { id: "app/during", command: `touch /tmp/asked; ${FORCE_NEW_LOGIN}; test -e /back`, deadline: "4s" },
  ];
  const weblog = { weblog: step(`${pauseSshd(":", ":")}; sleep 1; ${FORCE_NEW_LOGIN}`), checks };
  const { result } = await drySandbox().recipes({}, { weblog, files }).run(host.flags);
  expect(statusesOf(result.checks)).toEqual({ "app/before": "xpass", pause: "passed", "app/during": "xpass" });
});

test("a step whose time is spent waiting for a named host's sshd is an infrastructure fault", async () => {
  const host = await throwawayHost();
  const steps = {
    stop: step(`sudo systemctl stop ssh.socket ssh; ${FORCE_NEW_LOGIN}`),
    next: step("true", { timeout: "2s" }),
  };
  const { exitCode, result } = await drySandbox()
    .recipes(steps)
    .run([...host.flags, "--connect-timeout", "4s"]);
  expect([exitCode, result.failure.message]).toEqual([3, expect.stringContaining("no SSH login")]);
});
