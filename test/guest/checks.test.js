import path from "node:path";
import { beforeAll, expect, test } from "vitest";
import { sharedHost } from "../support/guest.js";
import { serve } from "../support/loopback-guest.js";
import { REPO, step } from "../support/project.js";
import { drySandbox, logOf, sandbox, statusesOf } from "../support/sandbox.js";

const host = sharedHost();

// They listen on the guest's loopback alone, so only a way through SSH reaches them.
beforeAll(async () => {
  await host.engine("cp", path.join(REPO, "test/support/apps.pl"), `${host.name}:/apps.pl`);
  await host.root("systemd-run perl /apps.pl");
});

const quick = (checks) => Object.entries(checks).map(([id, check]) => ({ id, deadline: "3s", ...check }));

test("each kind of check passes, or says why it does not", async () => {
  const checks = quick({
    port: { port: 5985, deadline: "1m" },
    http: { http: { headers: { "x-kind": "plain" }, body: "Hello" } },
    late: { command: 'echo >>tries; [ $(wc -l <tries) = 3 ] && [ "$DD_colour" = teal ]', deadline: "1m" },
    elsewhere: { port: 9, os_distro: "rpm" },
    closed: { port: 9 },
    status: { http: { status: 404 } },
    header: { http: { headers: { "x-kind": "html" } } },
    body: { http: { body: "Bye" } },
    command: { command: "exit 3" },
    hangs: { command: "sleep 600" },
  });
  const { exitCode, result } = await drySandbox().recipes({}, { weblog: { checks } }).run(host.flags);
  expect([exitCode, result.status, result.failure.step]).toEqual([1, "failed", "closed"]);
  expect(result.checks.map(({ status, message }) => message?.replace("not within 3s: ", "") ?? status)).toEqual([
    ...[
      "passed",
      "passed",
      "passed",
      expect.stringContaining("cannot connect to port 9"),
      "GET /: the status is 200, not 404",
    ],
    ...[
      'GET /: x-kind is "plain text", without "html"',
      'GET /: the body (5 characters) lacks "Bye"',
      "the command ended with exit code 3",
      "no answer",
    ],
  ]);
});

test("the trace check needs a trace from each app of a multi-container weblog", async () => {
  const run = (urls) => {
    const conf = `return 200 '${JSON.stringify({ apps: urls.map((url) => ({ url })) })}';`;
    const weblog = {
      weblog: step("true", { nginx_config: "n.conf" }),
      checks: quick({ trace: { trace: {}, deadline: "6s" } }),
    };
    return drySandbox()
      .recipes({}, { weblog, files: { "n.conf": conf } })
      .run(host.flags);
  };
  expect((await run(["/traced/a/", "/traced/b/"])).exitCode).toBe(0);
  expect((await run(["/traced/a/", "/bare/"])).result.checks[0].message).toMatch(
    /^not within 6s: \/bare\/: the app answered, but trace \d+ did not reach the intake$/,
  );
});

test("a port counts when a program takes the connection, and not when only Docker's proxy does", async () => {
  const hangUp = (port, name) =>
    `systemd-run perl -MIO::Socket::INET -e 'my $$s = IO::Socket::INET->new(LocalAddr => "127.0.0.1:${port}", Listen => 9); $$0 = "${name}"; close $$s->accept while 1'`;
  await host.root(
    `${hangUp(7001, "curt")}; ${hangUp(7002, "/usr/bin/docker-proxy -proto tcp -host-ip :: -host-port 7002 -container-port 80")}`,
  );
  const checks = quick({ curt: { port: 7001, deadline: "1m" }, published: { port: 7002 } });
  const { result } = await drySandbox().recipes({}, { weblog: { checks } }).run(host.flags);
  expect(result.checks).toMatchObject([
    { status: "passed" },
    { message: expect.stringContaining("nothing listens in the container") },
  ]);
});

test("a command between checks runs once and in its place, and its failure skips what follows", async () => {
  const note = (word) => `echo ${word} >>order`;
  const weblog = {
    checks: [
      { id: "a", run: note("weblog") },
      { id: "early", port: 9, deadline: "1s" },
    ],
  };
  const provision = { checks: [{ id: "b", run: note("$DD_colour") }] };
  const checks = [
    { id: "c", run: `${note("scenario")}; false; ${note("on")}` },
    { id: "d", command: note("after") },
  ];
  const files = { "provisions/scenarios.yml": { demo: { provision: "demo", checks } } };
  const { exitCode, result } = await drySandbox().recipes({}, { weblog, provision, files }).run(host.flags);
  expect([exitCode, statusesOf(result.checks), result.checks.slice(3).map(({ message }) => message)]).toEqual([
    1,
    { a: "passed", early: "failed", b: "passed", c: "failed", d: "skipped" },
    ["the command ended with exit code 1", "c failed before it"],
  ]);
  expect(await host.root("cat ~admin/order")).toBe("weblog\nteal\nscenario");
});

test("a reboot stands between checks", async () => {
  const checks = [
    { id: "mark", run: "touch /dev/shm/before-reboot" },
    { id: "reboot", reboot: true },
    { id: "rebooted", command: "test ! -e /dev/shm/before-reboot", deadline: "20s" },
  ];
  const result = await sandbox().recipes({}, { weblog: { checks } }).pass();
  expect(statusesOf(result.checks)).toEqual({ mark: "passed", reboot: "passed", rebooted: "passed" });
});

test("datadog_trace needs its keys before it starts, and no manifest excuses refused ones", async () => {
  const files = { "manifests/demo.yml": "manifest:\n  trace: bug (APM-1)\n" };
  const box = drySandbox().recipes({}, { provision: { checks: [{ id: "trace", datadog_trace: null }] }, files });
  const missing = await box.run(host.flags, { env: { DD_API_KEY_ONBOARDING: "the-api-key" } });
  expect([missing.exitCode, missing.lines, missing.stderr]).toEqual([
    2,
    [],
    expect.stringMatching(/provision\.yml:\d+:\d+: error: set DD_APP_KEY_ONBOARDING/),
  ]);
  const { port } = await serve(() => 403);
  const keys = { DD_API_KEY_ONBOARDING: "the-api-key", DD_APP_KEY_ONBOARDING: "the-app-key" };
  const { exitCode, result } = await box.run(host.flags, {
    env: { ...keys, PROVISION_DATADOG_API: `http://127.0.0.1:${port}` },
  });
  expect([exitCode, result.failure]).toMatchObject([3, { kind: "setup", message: expect.stringContaining("refused") }]);
});

test("manifests skip checks and expect failures by the versions that were found", async () => {
  const checks = quick({
    "a/skipped": { command: "touch skipped-ran" },
    "b/fails": { port: 9 },
    "b/passes": { port: 5985, deadline: "1m" },
    "c/runs": { port: 5985, deadline: "1m" },
  });
  const files = { "manifests/demo.yml": "manifest:\n  a: irrelevant (not here)\n  b: v2.0.0\n  c: v1.0.0\n" };
  const { exitCode, stderr, result } = await drySandbox().recipes({}, { provision: { checks }, files }).run(host.flags);
  expect([exitCode, statusesOf(result.checks)]).toEqual([
    0,
    { "a/skipped": "skipped", "b/fails": "xfail", "b/passes": "xpass", "c/runs": "passed" },
  ]);
  expect(stderr).toContain("check a/skipped skipped; irrelevant (not here) at manifests/demo.yml:2");
  await host.root("test ! -e ~admin/skipped-ran");
});

test("a manifest entry that cannot be read fails the check that it governs, and no other", async () => {
  const checks = quick({ a: { port: 5985, deadline: "1m" }, b: { port: 5985 } });
  const files = { "manifests/demo.yml": "manifest:\n  b: whenever\n" };
  const { exitCode, result } = await drySandbox().recipes({}, { provision: { checks }, files }).run(host.flags);
  expect([exitCode, result.checks]).toMatchObject([
    1,
    [{ status: "passed" }, { status: "failed", message: expect.stringContaining("manifests/demo.yml:2") }],
  ]);
});

test("--exec gets a way in, the app and the components, and its status is the cell's", async () => {
  const ssh =
    'ssh -F none -i "$PROVISION_SSH_KEY" -o StrictHostKeyChecking=yes -o UserKnownHostsFile="$PROVISION_SSH_KNOWN_HOSTS" -p $PROVISION_SSH_PORT $PROVISION_SSH_USER@$PROVISION_SSH_HOST';
  const fetchApp = `node -e 'fetch(JSON.parse(process.env.PROVISION_APPS)[0].url).then((answer) => answer.text()).then(console.log)'`;
  const box = drySandbox().recipes({});
  expect(
    logOf(await box.pass([...host.flags, "--exec", `${ssh} whoami && ${fetchApp} && echo $PROVISION_COMPONENTS`])),
  ).toContain('admin\nHello\n{"demo":"1.0.0"}');
  const { exitCode, stderr, result } = await box.run([...host.flags, "--exec", "echo 2 failed; exit 5"]);
  expect([exitCode, result.steps.at(-1), result.phases.at(-1).id]).toMatchObject([
    1,
    { id: "exec", status: "failed", exitCode: 5 },
    "destroy",
  ]);
  expect(stderr).toContain("│ 2 failed");
});
