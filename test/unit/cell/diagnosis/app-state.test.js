import { expect, test } from "vitest";
import { appStateOf, explainApp } from "../../../../src/cell/diagnosis/app-state.ts";
import { lastDistinctLines, parseState } from "../../../../src/cell/diagnosis/guest-state.ts";

// The guest booted at 0 s, the weblog step began at 100 s, and it is now 200 s.
const SINCE = 100_000;

function unit(Id, ActiveState, SubState, more) {
  const properties = { Id, ActiveState, SubState, InactiveExitTimestamp: "Thu 1970-01-01 00:02:00 UTC", ...more };
  return { unit: [...Object.entries(properties).map((property) => property.join("=")), ""] };
}

function container(name, Status, port) {
  const state = { Status, ExitCode: 1, StartedAt: "1970-01-01T00:02:00.123456789Z" };
  const ports = port && { "80/tcp": [{ HostPort: port }] };
  return { container: [JSON.stringify({ name: `/${name}`, restarts: 0, state, ports })] };
}

const running = (pid, name, parent, startSeconds = 120) => ({
  process: [`${pid} (${name}) S ${parent}${" 0".repeat(17)} ${startSeconds * 100} 4096`],
});

function stateOf(...parts) {
  const all = [{ now: ["200 200 0"] }, running(1, "systemd", 0, 0), ...parts];
  return parseState({ linesOf: (label) => all.flatMap((part) => part[label] ?? []) });
}

const FAILED = unit("app.service", "failed", "failed");
const EXITED = container("app", "exited", "5985");
const DATABASE = [container("db", "running"), running(7, "containerd-shim", 1), running(8, "postgres", 7)];

test.each([
  ["a failed unit", [FAILED]],
  ["a unit that exited cleanly", [unit("app.service", "inactive", "dead")]],
  ["a failed unit, beside our own login", [FAILED, running(5, "sshd", 1, 3), running(6, "sh", 5)]],
  ["a failed unit, beside an older process", [FAILED, running(5, "python3", 1, 50)]],
  [
    "a failed unit, beside a package's timer",
    [FAILED, unit("a.timer", "active", "waiting", { FragmentPath: "/lib/a" })],
  ],
  ["the port's container, beside another that runs", [EXITED, ...DATABASE]],
])("%s is dead", (_, parts) => {
  expect(appStateOf(stateOf(...parts), 5985, SINCE).dead).toMatchObject([{ name: expect.stringMatching(/^app/) }]);
});

test.each([
  ["a process with a strange name", [FAILED, running(5, "a) Z (b", 1)], "service-stopped"],
  ["a queued job", [FAILED, { job: ["7 b.service start waiting"] }], "service-stopped"],
  ["a proxy on the port", [FAILED, { listener: ["00000000:1761"] }], "service-stopped"],
  ["a failed container that does not publish the port", [container("setup", "exited"), ...DATABASE], "service-stopped"],
  ["a supervisor of the container", [EXITED, running(5, "docker-compose", 1)], "service-stopped"],
  ["a container that restarts", [container("app", "restarting", "5985")], "app-restarting"],
  ["a one-off job that succeeded", [unit("a.service", "inactive", "dead", { Type: "oneshot" })], "app-not-running"],
  [
    "an older failure",
    [unit("a.service", "failed", "failed", { InactiveExitTimestamp: "Thu 1970-01-01 00:00:09 UTC" })],
    "app-not-running",
  ],
])("with %s the app is not called dead", (_, parts, cause) => {
  expect(explainApp(stateOf(...parts), 5985, SINCE).cause).toBe(cause);
});

test("nothing is called dead without the weblog step's start, or without root", () => {
  expect(explainApp(stateOf(FAILED), 5985, undefined).cause).toBe("service-stopped");
  expect(explainApp({ ...stateOf(FAILED), isRoot: false }, 5985, SINCE).cause).toBe("service-stopped");
});

test("the guest's listening addresses are shown", () => {
  const listener = ["0100007F:0BB8", "00000000000000000000000001000000:0050"];
  expect(explainApp(stateOf({ listener }), 5985, SINCE).seen[0]).toBe("the guest listens on 127.0.0.1:3000, [::1]:80");
});

test("a crash that repeats, with a long stack trace, is quoted once and with its error", () => {
  const crash = ["starting", "", "Error: boom", ...Array.from({ length: 80 }, (_, index) => `\tat frame${index}`)];
  expect(lastDistinctLines([...crash, ...crash])).toEqual(["starting", "Error: boom", ...crash.slice(3, 6)]);
});
