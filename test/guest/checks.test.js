import path from "node:path";
import { beforeAll, expect, test } from "vitest";
import { sharedHost } from "../support/guest.js";
import { REPO, step } from "../support/project.js";
import { drySandbox, logOf, statusesOf } from "../support/sandbox.js";

const host = sharedHost();

// They listen on the guest's loopback alone, so only a way through SSH reaches them.
beforeAll(async () => {
  await host.engine("cp", path.join(REPO, "test/support/apps.pl"), `${host.name}:/apps.pl`);
  await host.root("systemd-run perl /apps.pl");
});

const quick = (checks) => Object.entries(checks).map(([id, check]) => ({ id, deadline: "3s", ...check }));

test("each kind of check passes when it holds, and says what did not", async () => {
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

test("manifests skip checks and expect failures by the versions that were found", async () => {
  const checks = quick({
    "a/skipped": { command: "touch skipped-ran" },
    "b/fails": { port: 9 },
    "b/passes": { port: 5985 },
    "c/runs": { port: 5985 },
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
