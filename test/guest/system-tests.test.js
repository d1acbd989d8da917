import fs from "node:fs";
import path from "node:path";
import { beforeAll, expect, test } from "vitest";
import { edit, PYTHON, RECIPES, writeCheckout } from "../support/checkout.js";
import { sharedHost } from "../support/guest.js";
import { REPO, step } from "../support/project.js";
import { drySandbox, logOf, statusesOf } from "../support/sandbox.js";

const host = sharedHost();
const FILE = "tests/auto_inject/test_it.py";
const SECRET = "hunter2-and-more";

beforeAll(async () => {
  await host.engine("cp", path.join(REPO, "test/fixtures/checkout/guest.pl"), `${host.name}:/guest.pl`);
  await host.root("systemd-run --unit app perl /guest.pl");
});

const reporting = (components) => ({ tested_components: step(`echo '${JSON.stringify(components)}'`) });
const TRACER = reporting({ "datadog-apm-library-js": "5.0.0" });

function checkout(tests, { provision = TRACER, files, env } = {}) {
  const box = drySandbox({ PROVISION_PYTHON: PYTHON, DOCKER_LOGIN_PASS: SECRET, ...env });
  writeCheckout(box.dir, { [FILE]: `import os, time, pytest\n${tests}`, ...files }, { provision });
  return box;
}

const run = (box, ...more) => box.run(["GUARDED", ...host.flags, "--system-tests", ...more]);
const outcomes = ({ checks }) =>
  Object.fromEntries(checks.map(({ id, status, message }) => [id.replace(`${FILE}::`, ""), [status, message]]));

test("the suite gets our machine, its traces and its profiles, on another provision, and each test is reported", async () => {
  const tests = `
import sys, threading, urllib.request
from utils.onboarding.backend_interface import ask
from utils.onboarding.wait_for_tcp_port import wait_for_port

def test_login(vm):
    assert vm.run("cat marker") == "DD_APPSEC_ENABLED=true"
    assert vm.tested_components == {"datadog-apm-library-js": "5.0.0"}
    threading.Timer(600, print).start()

def test_trace(vm):
    trace_id = "99999999999999999"
    assert wait_for_port(vm.deffault_open_port, vm.get_ip(), 60)
    url = f"http://{vm.get_ip()}:{vm.deffault_open_port}/"
    urllib.request.urlopen(urllib.request.Request(url, headers={"x-datadog-trace-id": trace_id}))
    trace = ask("/api/ui/trace/" + trace_id)["trace"]
    query = "runtime-id:" + trace["spans"][trace["root_id"]]["meta"]["runtime-id"]
    assert ask("/api/unstable/profiles/list", {"filter": {"query": query}})["data"]

def test_offline():
    assert os.environ["DD_API_KEY_ONBOARDING"] != "a-real-key"
    # Only the event that precedes a look-up is raised: nothing is looked up.
    with pytest.raises(RuntimeError, match="nothing to Datadog"):
        sys.audit("socket.getaddrinfo", "datadoghq.test", 443, 0, 0, 0)

class TestInjector:
    def remove(self, vm):
        vm.run("datadog-installer apm uninstrument")

    def test_uninstall(self, vm):
        self.remove(vm)

@pytest.mark.skip(reason="irrelevant (here)")
def test_skipped(): pass

@pytest.mark.xfail(reason="bug (A-1)")
@pytest.mark.parametrize("holds", [True, False])
def test_known(holds): assert holds
`;
  const other = { provision_steps: ["mark"], mark: step('echo "$DD_AGENT_ENV" >marker'), ...TRACER };
  const files = { [`${RECIPES}/provisions/other/provision.yml`]: other };
  const box = checkout(tests, { provision: {}, files, env: { DD_API_KEY_ONBOARDING: "a-real-key" } });
  const { exitCode, stderr, result } = await run(box, "--with-provision", "other", "--keep");
  expect(outcomes(result), stderr + logOf(result)).toEqual({
    test_login: ["passed", undefined],
    test_trace: ["passed", undefined],
    test_offline: ["passed", undefined],
    "TestInjector::test_uninstall": ["skipped", expect.stringContaining("needs Datadog's own injector")],
    test_skipped: ["skipped", "irrelevant (here)"],
    "test_known[True]": ["xpass", "bug (A-1)"],
    "test_known[False]": ["xfail", "bug (A-1)"],
  });
  expect([exitCode, result.scenario, result.tested]).toEqual([0, "GUARDED", true]);
  const parity = fs.readFileSync(path.join(result.logDir, "logs_guarded/feature_parity.json"), "utf8");
  expect([JSON.parse(parity), fs.existsSync(box.path("logs_guarded"))]).toEqual([
    { scenario: "GUARDED", secret: "***" },
    false,
  ]);

  // The kept machine remembers its provision.
  box.write({
    [FILE]: `import os, pytest
@pytest.fixture
def untidy():
    yield
    raise OSError("no teardown")
def test_fails(): assert "a" == os.environ["DOCKER_LOGIN_PASS"], "it differs"
def test_untidy(untidy): pass
def test_after(): pass`,
  });
  const resumed = await box.json(["resume", "--system-tests"]);
  expect([resumed.exitCode, resumed.result.steps[0].id, resumed.result.failure.step]).toEqual([
    1,
    "mark",
    `${FILE}::test_fails`,
  ]);
  expect(outcomes(resumed.result)).toEqual({
    test_fails: ["failed", "AssertionError: it differs"],
    test_untidy: ["failed", "OSError: no teardown"],
    test_after: ["passed", undefined],
  });
  expect(resumed.result.checks[0].details).toContain("assert 'a' == '***'");
  await box.cli(["destroy", "--all"]);
});

test.each([
  ["no tracer was reported", "def test_a(): pass", { provision: {} }, 3, "exit code 3: there is no tracer", {}],
  ["there is no test", "", {}, 1, "no test for this scenario", {}],
  ["a file cannot be collected", "1 / 0", {}, 1, "ZeroDivisionError", { [FILE]: "failed" }],
  [
    "Python ends halfway, with status 0",
    "def test_a(): os._exit(0)\ndef test_b(): pass",
    {},
    1,
    "before it had reported on every test",
    { [`${FILE}::test_a`]: "failed", [`${FILE}::test_b`]: "skipped" },
  ],
])("it is no pass when %s", async (_, tests, options, code, message, checks) => {
  const { exitCode, result } = await run(checkout(tests, options));
  expect([exitCode, result.failure?.message, statusesOf(result.checks)]).toEqual([
    code,
    expect.stringContaining(message),
    checks,
  ]);
});

test("a suite that skips every test leaves the cell provisioned only, whatever the recipe's checks say", async () => {
  const provision = { ...TRACER, checks: [{ id: "own", command: "true" }] };
  const { exitCode, result } = await run(checkout("def test_a(): pytest.skip('not here')", { provision }));
  expect(exitCode).toBe(0);
  expect(statusesOf(result.checks)).toEqual({ own: "passed", [`${FILE}::test_a`]: "skipped" });
  expect(result.tested).toBe(false);
  expect(result.warnings.join()).toMatch(
    /skipped every test, so GUARDED nodejs app dev \S+ counts as provisioned only/,
  );
});

test("a suite that would make its own machine is stopped first", async () => {
  const box = checkout("def test_a(): pass");
  const file = "utils/_context/_scenarios/auto_injection.py";
  edit(
    box.dir,
    file,
    "VmProviderFactory().get_provider(option.vm_provider)",
    '__import__("unittest.mock").mock.Mock()',
  );
  const { exitCode, result } = await run(box);
  expect([exitCode, result.failure.message]).toEqual([1, expect.stringContaining("no longer gets its provider from")]);
});

test("the suite and --exec are ended at their limits", async () => {
  const suite = await run(checkout("def test_a(): time.sleep(600)"), "--system-tests-timeout", "1s");
  expect([suite.exitCode, suite.result.failure.message]).toEqual([
    1,
    "the suite did not end within 1s (--system-tests-timeout)",
  ]);
  const box = drySandbox().recipes({});
  const { exitCode, result } = await box.run([...host.flags, "--exec", "sleep 600", "--exec-timeout", "1s"]);
  expect([exitCode, result.failure.message]).toEqual([1, "the --exec command did not end within 1s (--exec-timeout)"]);
});

test("without an intake, the suite asks Datadog only if it has keys, and a closed port is seen through the tunnel", async () => {
  await host.root("systemctl stop app");
  const tests = `
from utils.onboarding import backend_interface
from utils.onboarding.wait_for_tcp_port import wait_for_port

def test_closed(vm): assert not wait_for_port(vm.deffault_open_port, vm.get_ip(), 0)
def test_own_backend(): assert (backend_interface.API_HOST, os.environ["DD_APP_KEY_ONBOARDING"]) == (None, "app-key")
`;
  const keys = { DD_API_KEY_ONBOARDING: "api-key", DD_APP_KEY_ONBOARDING: "app-key" };
  const statuses = async (options) => (await run(checkout(tests, options))).result.checks.map(({ status }) => status);
  expect(await statuses({ env: keys })).toEqual(["passed", "passed"]);
  // An intake that is down is no reason to turn to Datadog.
  const provision = reporting({ "datadog-apm-library-js": "5.0.0", "test-agent": "1.0.0" });
  expect(await statuses({ env: keys, provision })).toEqual(["passed", "failed"]);
});

test("the suite's own login takes the way that ours does", async () => {
  const box = checkout(`
def test_login(vm):
    before = os.path.getsize("uses")
    assert (vm.run("id -un"), os.path.getsize("uses")) == ("admin", before + 1)`);
  const config = `Host inner
  HostName ${host.host}
  Port ${host.port}
  User admin
  IdentityFile ${host.keyFile}
  StrictHostKeyChecking accept-new
  UserKnownHostsFile ${box.path("known_hosts")}
  ProxyCommand bash -c 'echo >>${box.path("uses")}; exec 3<>/dev/tcp/%h/%p; cat <&3 & cat >&3'
`;
  box.write({ config });
  const way = ["--vm-provider", "ssh", "--ssh-host", "inner", "--ssh-config", box.path("config")];
  const exec = ["--exec", 'test "$PROVISION_SSH_PROXY_COMMAND" != none'];
  const { exitCode, stderr, result } = await box.run(["PLAIN", ...way, "--system-tests", ...exec]);
  expect([exitCode, outcomes(result)], stderr).toEqual([0, { test_login: ["passed", undefined] }]);
});
