import { describe, expect, onTestFinished, test } from "vitest";
import { openTunnel } from "../../src/transport/tunnel.ts";
import { sh, sharedHost } from "../support/guest.js";
import { expectTracedApp, failuresOf, SHIPPED, selectionFor, switchInjection, trialOf } from "../support/onboarding.js";
import { drySandbox } from "../support/sandbox.js";

// One guest for all, in order. Each run replaces the injection and the app of the one before.
const host = sharedHost();
const { appsec, profiling } = SHIPPED;

/** Runs a script as the login user, and gives its output. It must succeed. */
async function inGuest(script) {
  const { status, stdout, stderr } = await sh(host.open(), `set -e\n${script}`);
  expect(status, stdout + stderr).toBe(0);
  return stdout.trim();
}

const write = (file, text) => inGuest(`sudo install -D -m 644 /dev/stdin ${file} <<'END'\n${text}\nEND`);

async function runScenario(library, scenario, flags = []) {
  const box = drySandbox();
  const trial = trialOf(box, scenario);
  return box.json([...trial, ...selectionFor(library, "prod"), ...host.flags, ...flags]);
}

/** What `apm-inject status` says of the process that a command starts and that then waits for its stdin to end. */
async function statusOf(command, until = '"tracer": {') {
  const script = `sleep 120 | ${command} >/dev/null 2>&1 &
    pid=$!
    for try in $(seq 100); do sudo apm-inject status $pid >status.json; grep -q '${until}' status.json && break; sleep 0.3; done
    kill $pid $(jobs -p) 2>/dev/null || true
    cat status.json`;
  return JSON.parse(await inGuest(script));
}

/** Starts a server on port 5990, and waits until a request to it is a trace in the intake. Gives the answer. */
function tracedAnswer(command, unitOptions = "") {
  const traceId = Math.floor(Math.random() * 1e12);
  return inGuest(`sudo systemd-run --quiet --collect --unit=other-app ${unitOptions} ${command}
    trap 'sudo systemctl stop other-app' EXIT
    for try in $(seq 120); do
      answer=$(curl -s -H 'x-datadog-trace-id: ${traceId}' -H 'x-datadog-parent-id: 1' localhost:5990) || true
      curl -s localhost:8126/test/traces | grep -q '"trace_id": ${traceId}' && echo "$answer" && exit
      sleep 0.5
    done
    sudo journalctl --unit=other-app
    exit 1`);
}

const installTracer = (language, version) =>
  sh(host.open(), `DD_LANG=${language} DD_tracer=datadog bash tracers/install.sh ${version}`);

async function expectFailedInstallToChangeNothing(language, link) {
  const state = () => inGuest(`cat /opt/apm/version; find /opt/apm/${link}/ -type f | wc -l`);
  const before = await state();
  expect((await installTracer(language, "5.999.0")).status).toBe(1);
  expect(await state()).toBe(before);
}

describe("Node.js", () => {
  const LOADER = "--require /opt/apm/injector/loaders/node.cjs";
  const OPTIONS = `node -p 'process.env.NODE_OPTIONS + " " + Boolean(global._ddtrace)'`;
  const SERVER = ".createServer((_, answer) => answer.end(process.env.NODE_OPTIONS)).listen(5990)";

  test("the weblog is traced", async () => {
    const { exitCode, stderr } = await runScenario("nodejs", {});
    expect(exitCode, stderr).toBe(0);
  });

  test("an app that sudo -u starts, with NODE_OPTIONS in its unit, is traced and keeps the value", async () => {
    await write("/srv/app.cjs", `require("http")${SERVER}`);
    const command = "sudo --preserve-env=NODE_OPTIONS -u datadog node /srv/app.cjs";
    expect(await tracedAnswer(command, "-E NODE_OPTIONS=--no-warnings")).toBe(`${LOADER} --no-warnings`);
  });

  test.each([
    ["app.mjs", `import * as http from "node:http"; http${SERVER}`],
    ["late-import.cjs", `import("node:http").then((http) => http${SERVER})`],
  ])("%s, which imports node:http, is traced", async (name, source) => {
    await write(`/srv/${name}`, source);
    expect(await tracedAnswer(`node /srv/${name}`)).toBe(LOADER);
  });

  test("a child process gets the entry once, and an app's own variable wins", async () => {
    const child = `child_process.execSync("node -p process.env.NODE_OPTIONS") + process.env.DD_TRACE_FLUSH_INTERVAL`;
    expect(await inGuest(`DD_TRACE_FLUSH_INTERVAL=7 node -p '${child}'`)).toBe(`${LOADER}\n7`);
  });

  test("other programs see no variables, and their stacks are not executable", async () => {
    const output = await inGuest(`printenv; python3 -c 'import os; print(os.environ)'; cat /proc/self/maps`);
    expect(output).not.toMatch(/NODE_OPTIONS|DD_SITE/);
    expect(output).toMatch(/libapm-inject\.so[\s\S]* rw-p .*\[stack\]/);
  });

  test("static and setuid programs run, and a setuid Node.js is declined", async () => {
    await inGuest("/sbin/ldconfig --version; sudo install -m 4755 -o datadog /usr/bin/node /srv/setuid-node");
    expect(await inGuest(OPTIONS.replace("node", "/srv/setuid-node"))).toBe("undefined false");
    expect((await statusOf("/srv/setuid-node", "declined")).injector.detail).toContain("setuid");
  });

  test("while the tracer is missing, an app starts without it, even if it inherits the entry", async () => {
    await inGuest("mv /opt/apm/injector/loaders /opt/apm/injector/away");
    onTestFinished(() => inGuest("mv /opt/apm/injector/away /opt/apm/injector/loaders"));
    expect(await inGuest(`NODE_OPTIONS='${LOADER} --no-warnings' ${OPTIONS}`)).toBe("--no-warnings false");
    expect((await statusOf("node", "declined")).injector.detail).toContain("node.cjs is missing");
  });

  test("status gives the tracer's own report, or the injector's reason", async () => {
    expect(await statusOf("DD_TRACE_ENABLED=false DD_API_KEY=hidden node")).toMatchObject({
      injection: "on",
      injector: { result: "injected", detail: `NODE_OPTIONS=${LOADER}` },
      tracer: { result: "success", version: "5.132.0" },
      variables: expect.toSatisfy((all) => all.DD_TRACE_ENABLED === "false" && !all.DD_API_KEY),
    });
    expect(await statusOf("DD_INSTRUMENT_SERVICE_WITH_APM=false node", "declined")).toMatchObject({
      injector: { result: "declined", detail: "DD_INSTRUMENT_SERVICE_WITH_APM is false" },
      tracer: null,
    });
  });

  test("a failed install leaves the tracer working, and a build that cannot be installed is refused", async () => {
    await expectFailedInstallToChangeNothing("js", "nodejs");
    expect(await inGuest(OPTIONS)).toBe(`${LOADER} true`);
    const { stderr } = await sh(host.open(), "DD_INSTALLER_INJECTOR_VERSION=1 bash tracers/install.sh");
    expect(stderr).toContain("DD_INSTALLER_INJECTOR_VERSION names a build that this provision cannot install");
  });

  test("off keeps other preloaded libraries, and nothing of the injector is world-writable", async () => {
    const output = await inGuest(`echo libm.so.6 | sudo tee -a /etc/ld.so.preload >/dev/null
      sudo apm-inject off; cat /etc/ld.so.preload; ${OPTIONS}; sudo rm /etc/ld.so.preload
      find /opt/datadog-packages /etc/apm-inject ! -type l -perm -o+w`);
    expect(output).toBe("libm.so.6\nundefined false");
  });
});

async function expectFeaturesOnlyWhileInjected(library) {
  const { exitCode, stderr, result } = await runScenario(library, {
    agent_env: { ...appsec.agent_env, ...profiling.agent_env, DD_ENV: "trial" },
    app_env: profiling.app_env,
    checks: [
      ...appsec.checks,
      ...profiling.checks,
      switchInjection("off"),
      { id: "no-trace", no_trace: { for: "3s" } },
      { id: "trace-while-off", trace: null, deadline: "3s" },
      switchInjection("on"),
      { id: "tags", deadline: "5m", trace: { tags: { env: "trial", "span.kind": "server", "http.status_code": 200 } } },
    ],
  });
  expect(Object.keys(failuresOf(result)), stderr).toEqual(["trace-while-off"]);
  expect(exitCode).toBe(1);
  const tunnel = await openTunnel(host.open(), 5985);
  onTestFinished(tunnel.close);
  await expectTracedApp(result, `http://127.0.0.1:${tunnel.port}`);
}

describe("Python", () => {
  test("the weblog is traced, protected and profiled while injected, and not otherwise", async () => {
    await write("/opt/other-python/lib/python3.13/os.py", "");
    await expectFeaturesOnlyWhileInjected("python");
  });

  test("each Python on the machine gets a tracer that was built for it", async () => {
    expect(await inGuest("find /opt/apm/python/3.13/ddtrace -name '*.so'")).toContain("cpython-313");
    await inGuest("sudo rm -r /opt/other-python");
  });

  test("an app keeps its PYTHONPATH, its sitecustomize and its own version of a package", async () => {
    await write("/srv/own/sitecustomize.py", "import os; os.environ['OWN'] = 'ran'");
    await inGuest("sudo /opt/test-app-venv/bin/pip install --quiet wrapt==1.16.0");
    await write(
      "/srv/app.py",
      `import flask, os, wrapt
app = flask.Flask(__name__)
app.route("/")(lambda: " ".join([wrapt.__version__, os.environ["OWN"], os.environ["PYTHONPATH"]]))
app.run(port=5990)`,
    );
    expect(await tracedAnswer("/opt/test-app-venv/bin/python /srv/app.py", "-E PYTHONPATH=/srv/own")).toBe(
      "1.16.0 ran /opt/apm/injector/loaders/python:/srv/own",
    );
  });

  test("a forked worker has the status of its parent", async () => {
    const fork =
      "import os, time; child = os.fork(); print(child, flush=True) if child else (os.close(1), time.sleep(30))";
    const status = await inGuest(`sudo apm-inject status $(python3 -c '${fork}' 2>/dev/null)`);
    expect(JSON.parse(status).tracer).toMatchObject({ result: "success", version: "4.13.3" });
  });

  test("an app that is not traced is told why", async () => {
    const reasonOf = async (command) => (await statusOf(command)).tracer.reason;
    expect(await reasonOf("python3 -I")).toContain("started with -I");
    await write("/srv/manual/ddtrace/__init__.py", "");
    expect(await reasonOf("PYTHONPATH=/srv/manual python3")).toContain("the app has its own ddtrace");
    await inGuest("mv /opt/apm/python/3.11 /opt/apm/python/3.8");
    expect(await reasonOf("python3")).toContain("is installed for Python 3.13, 3.8, and not for 3.11");
  });

  test("a failed install leaves the tracer in place", () => expectFailedInstallToChangeNothing("python", "python"));
});

describe("Java", () => {
  test("the weblog is traced, protected and profiled while injected, and not otherwise", async () => {
    await expectFeaturesOnlyWhileInjected("java");
    const status = await inGuest("sudo apm-inject status $(systemctl show --value -p MainPID test-app)");
    expect(JSON.parse(status).tracer).toMatchObject({ result: "success", runtime: expect.stringMatching(/^17\./) });
  });

  test("a failed install leaves the tracer in place", () => expectFailedInstallToChangeNothing("java", "java"));
});

test.each(["nodejs", "python", "java"])(
  "local-otel-inject traces the %s weblog, which SIGTERM ends",
  async (library) => {
    const component = `opentelemetry-${library === "nodejs" ? "js" : library}`;
    const { exitCode, stderr, result } = await runScenario(library, {
      provision: "local-otel-inject",
      checks: [
        { id: "sdk", trace: { tags: { "telemetry.sdk.language": library } } },
        { id: "stop", run: "sudo systemctl stop test-app", deadline: "60s" },
      ],
    });
    expect(exitCode, stderr).toBe(0);
    expect(result.components[component]).toMatch(/^\d+\.\d+/);
  },
);
