// A deadline of 20m is longer than a test may take, so such a check passes the test only by ending early.

import { afterEach, describe, expect, test } from "vitest";
import { sharedHost } from "../support/guest.js";
import { serve } from "../support/loopback-guest.js";
import { step } from "../support/project.js";
import { drySandbox, logOf, sandbox, statusesOf } from "../support/sandbox.js";

const host = sharedHost();

const SERVE = `my $s = IO::Socket::INET->new(LocalPort => 5985, Listen => 9, ReuseAddr => 1); close $s->accept while 1;`;
const writeApp = (code) => `cat >app.pl <<'END'\nuse IO::Socket::INET;\n${code}\nEND\n`;
const startUnit = (name, command, options = "") =>
  `sudo systemd-run --unit=${name} --working-directory=$HOME ${options} ${command}\n`;
const listens = (deadline) => ({ id: "listens", port: 5985, deadline });

const run = (script, checks, options) =>
  drySandbox()
    .recipes({}, { weblog: { weblog: step(script), checks } })
    .run(host.flags, options);

describe("a unit", () => {
  afterEach(() =>
    host.root("systemctl stop 'shop*'; systemctl reset-failed; kill $(cat ~admin/pid); rm -f ~admin/{pid,tries}"),
  );

  test("that throws at its start ends the wait of every check, and its last lines are quoted, masked", async () => {
    const app = writeApp('print STDERR "starting\\n"; die "Error: the key $ENV{KEY} is refused\\n";');
    const checks = [
      listens("20m"),
      { id: "home", http: null, deadline: "20m" },
      { id: "active", command: "systemctl is-active shop", deadline: "20m" },
      { id: "trace", trace: null, deadline: "20m" },
      { id: "unrelated", command: "true" },
    ];
    const script = app + startUnit("shop", "perl app.pl", '-p Restart=on-failure -E KEY="$DD_API_KEY"');
    const { exitCode, stderr, result } = await run(script, checks, { env: { DD_API_KEY_ONBOARDING: "s3cret-value" } });
    expect(exitCode).toBe(1);
    expect(Object.values(statusesOf(result.checks))).toEqual(["failed", "failed", "failed", "failed", "passed"]);
    expect(result.failure.message).toMatch(/^the app is dead, since unit shop.service is failed \(.*exit code \d+\)/);
    expect(result.failure.diagnosis).toMatchObject({
      cause: "app-dead",
      seen: [expect.stringContaining("shop.service is failed"), "starting", "Error: the key *** is refused"],
    });
    expect(stderr).toContain("Error: the key *** is refused");
    expect(stderr + logOf(result)).not.toContain("s3cret-value");
  });

  test("that writes to a file, as system-tests' does, has that file quoted", async () => {
    const script =
      writeApp('die "no such table\\n";') + startUnit("shop", "bash -c 'perl app.pl >> /tmp/app.log 2>&1'");
    const { result } = await run(script, [listens("20m")]);
    expect(result.failure.diagnosis.seen).toContain("no such table");
  });

  test.each([
    ["in the background", "nohup sh -c 'sleep 7; exec perl app.pl' >/dev/null 2>&1 & echo $! >pid"],
    ["by a timer", startUnit("shop", "perl app.pl", "--on-active=7 --timer-property=AccuracySec=1")],
    [
      "by a restart",
      startUnit("shop", "sh -c 'mkdir /run/tried || exec perl app.pl; exit 1'", "-p Restart=always -p RestartSec=7"),
    ],
  ])("that failed does not end the wait for an app that is started late, %s", async (_, start) => {
    const { exitCode, stderr, result } = await run(writeApp(SERVE) + startUnit("shop-helper", "false") + start, [
      listens("5m"),
    ]);
    expect([exitCode, result.failure], stderr).toEqual([0, undefined]);
    expect(logOf(result)).not.toContain("diagnosis");
  });

  test.each([
    ["app-restarting", 'die "no database\\n";', "no database"],
    ["app-not-listening", SERVE.replace("5985", "3000"), "0.0.0.0:3000"],
  ])("that is %s keeps its deadline", async (cause, code, seen) => {
    const script = writeApp(code) + startUnit("shop", "perl app.pl", "-p Restart=always -p RestartSec=3");
    const { failure } = (await run(script, [listens("6s")])).result;
    expect(failure.message).toMatch(/^not within 6s/);
    expect(failure.diagnosis).toMatchObject({ cause, seen: expect.arrayContaining([expect.stringContaining(seen)]) });
  });
});

// It installs Docker, so it runs only on request.
test.runIf(process.env.PROVISION_TEST_DOCKER_DIAGNOSIS)(
  "a container that exits ends the wait, though another one runs",
  async () => {
    const script = `sudo apt-get update -q
    sudo apt-get install -qy --no-install-recommends docker.io busybox-static
    tar -C /bin -c busybox | sudo docker import - local
    start() { sudo docker run --pull=never --detach "$@"; }
    start --name db local /busybox sleep 1000
    start --name app --publish 5985:5985 --restart on-failure:2 local /busybox sh -c 'echo "Error: no config"; exit 7'`;
    const weblog = { weblog: step(script, { runtime_version: 1, strict: true }), checks: [listens("20m")] };
    const { result, stderr } = await sandbox().recipes({}, { weblog }).run();
    expect(result.failure?.diagnosis, stderr).toMatchObject({
      cause: "app-dead",
      seen: ["container app is exited (exit code 7) after 2 restarts", "Error: no config"],
    });
  },
);

// The Agent, its injector and Datadog's API are stand-ins, which print what Datadog's documentation shows.
test.each([
  ["agent-down", "Not running or unreachable on localhost:8126.", "Status: Not running"],
  ["injector-declined", "Running", "Workload selection denied injection"],
])("a trace that does not reach Datadog is diagnosed as %s", async (cause, status, seen) => {
  const app = `print STDERR "<DEBUG> [linux/process.c:405] process_exe: 'perl'\\n",
      "<DEBUG> [workload_selection.c:149] Workload selection denied injection\\n";
    my $s = IO::Socket::INET->new(LocalPort => 5985, Listen => 9, ReuseAddr => 1);
    while (my $c = $s->accept) { local $/ = "\\r\\n\\r\\n"; <$c>; print $c "HTTP/1.0 200 OK\\r\\n\\r\\n" }`;
  const sections = `=========\\nAPM Agent\\n=========\\n  Status: ${status}\\n====\\nOTLP\\n====\\n  Status: Not running\\n`;
  const script = `${writeApp(app)}${startUnit("shop", "perl app.pl")}
    echo 'printf "${sections}"' | sudo install /dev/stdin /usr/bin/datadog-agent`;
  const env = {
    DD_API_KEY_ONBOARDING: "the-api-key",
    DD_APP_KEY_ONBOARDING: "the-app-key",
    PROVISION_DATADOG_API: `http://127.0.0.1:${(await serve(() => 404)).port}`,
  };
  const { result } = await run(script, [listens("1m"), { id: "trace", datadog_trace: null, deadline: "5s" }], { env });
  await host.root("systemctl stop shop");
  expect(result.failure.diagnosis).toMatchObject({
    cause,
    seen: expect.arrayContaining([expect.stringContaining(seen)]),
  });
});
