import { expect, test } from "vitest";
import { faultOf } from "../../../src/findings/fault.ts";
import { withShortStacks } from "../../../src/support/stack-frames.ts";
import { lastLines } from "../../../src/support/tail.ts";
import { failed, result } from "../../support/results.js";

const printed = (tail, cell) => faultOf({ ...failed("Debian_12_amd64", tail, { exitCode: 1 }), ...cell });
const failing = (failure) =>
  faultOf(result({ status: "failed", failure: { kind: "check", step: "trace", ...failure } }));
const JOB = 'Job for test-app.service failed.\nSee "systemctl status test-app.service" for details.';

test.each([
  [`ImportError: a.so: undefined symbol: f\n${JOB}`, "ImportError: a.so: undefined symbol: f"],
  ["ValueError: bad port\nERROR: the app is not healthy", "ValueError: bad port"],
  ["rm: cannot remove 'x': No such file or directory\nE: Unable to locate package a", "E: Unable to locate package a"],
  [
    "x.c:3:1: error: unknown type name 'u8'\nmake: *** [Makefile:2: all] Error 1",
    "x.c:3:1: error: unknown type name 'u8'",
  ],
  [
    "#8 0.412 sh: 1: yarn: not found\nERROR: failed to solve: it did not complete successfully",
    "sh: 1: yarn: not found",
  ],
  ["No match for argument: a\nError: Unable to find a match: a", "Error: Unable to find a match: a"],
  ["libssl 3 is not supported\nWARNING: failed to clean up\n+ exit 1", "libssl 3 is not supported"],
  ["Setting up libgpg-error0 (1.46-1) ...\nneeds bookworm", "needs bookworm"],
  [`Created symlink /etc/a.\n${JOB}`, "Job for test-app.service failed."],
  ["", "install: exit code 1"],
])("the line that explains %j", (tail, line) => {
  expect(printed(tail).line).toBe(line);
});

test.each([
  [
    "ERROR: No matching distribution found for ddtrace==4.1.0",
    "ERROR: No matching distribution found for ddtrace==4.2.0rc1",
  ],
  [
    "npm ERR! notarget No matching version found for a@5.1.0.",
    "npm error notarget No matching version found for a@6.0.0-pre.",
  ],
  ["bash: line 3: dd-run: command not found", "sh: line 12: dd-run: command not found"],
  ["x.sh: line 4:  812 Segmentation fault  app", "y.sh: line 9: 23001 Segmentation fault  app"],
  ["Error: connect ECONNREFUSED 10.0.0.1:8126 after 12 ms", "Error: connect ECONNREFUSED 10.0.3.77:8126 after 1.5s"],
  [
    "Error: cannot open /home/ubuntu/a.cfg at 2026-01-01T02:03:04Z",
    "Error: cannot open /home/admin/a.cfg at 2026-02-01T12:00:00Z",
  ],
  [
    "ImportError: /usr/lib/python3.9/site-packages/ddtrace/_native.cpython-39-x86_64-linux-gnu.so: undefined symbol: f",
    "Jan 07 03:00:01 ip-10-0-0-1 python3[77]: ImportError: /opt/venv/ddtrace/_native.cpython-312-aarch64-linux-gnu.so: undefined symbol: f",
  ],
])("one fault: %j and %j", (one, other) => {
  expect(printed(one).id).toBe(printed(other).id);
});

test.each([
  ["curl: (22) The requested URL returned error: 404", "curl: (22) The requested URL returned error: 503"],
  ["E: Unable to locate package libssl1", "E: Unable to locate package libssl3"],
  [`ImportError: a.so: undefined symbol: ldadd4\n${JOB}`, `ImportError: a.so: undefined symbol: ldadd8\n${JOB}`],
  [`bad magic number in cache\n${JOB}`, `the licence key was rejected\n${JOB}`],
  ["Error: connect ECONNREFUSED 127.0.0.1:8126", "Error: connect ECONNREFUSED 127.0.0.1:5432"],
  ["cat: /etc/agent/config: No such file or directory", "cat: /etc/tracer/config: No such file or directory"],
  ["Error: cannot fetch https://a.example/x/y/z.tgz", "Error: cannot fetch https://b.example/x/y/z.tgz"],
])("two faults: %j and %j", (one, other) => {
  expect(printed(one).id).not.toBe(printed(other).id);
});

test("a long stack trace does not push its exception out of the lines that a result keeps", () => {
  const frames = "npm ERR!     at Module._load (node:internal/modules/cjs/loader:981:27)\n".repeat(40);
  const output = `npm ERR! command failed\nnpm ERR! Error: Cannot find module 'a'\nnpm ERR! Require stack:\n${frames}npm ERR! }`;
  expect(printed(lastLines(withShortStacks(output))).line).toBe("npm ERR! Error: Cannot find module 'a'");
});

test("the names of the cell's weblog and VM are not part of a fault", () => {
  const on = (weblog, vm) => printed(`Error: ${weblog}.service died on ${vm}`, { weblog, vm }).id;
  expect(on("app-a", "Debian_12_amd64")).toBe(on("other", "Fedora_37_arm64"));
  expect(printed("Error: the app is down", { weblog: "app" }).id).toBe(
    printed("Error: the app is down", { weblog: "b" }).id,
  );
});

test("a check's message is the same fault for one app or several, and with any deadline", () => {
  const lost = (path, id) => `${path}: the app answered, but trace ${id} did not reach the intake`;
  const one = failing({ message: `not within 30s: ${lost("/", 1234567)}` });
  expect(one).toMatchObject({ line: "the app answered, but trace 1234567 did not reach the intake", isSymptom: true });
  expect(failing({ message: `not within 2m: ${lost("/a/", 99)}; ${lost("/b/", 7)}` }).id).toBe(one.id);
  const withStatus = (status) => failing({ message: `GET /: the status is ${status}, not 200` }).id;
  expect(withStatus(404)).not.toBe(withStatus(500));
});

test("a diagnosis explains a failed check, and joins it to a step that printed the same error", () => {
  const error = "ModuleNotFoundError: No module named 'ddtrace'";
  const diagnosed = (inferred, ...seen) => failing({ message: "refused", diagnosis: { cause: "x", inferred, seen } });
  expect(diagnosed("The app died.", "test-app.service: Failed with result 'exit-code'.", error)).toEqual(
    printed(error),
  );
  expect(diagnosed("The tracer is not loaded.", "the injector is missing").line).toBe("The tracer is not loaded.");
});

test("a timeout is not explained by what happened to be printed, and silent failures are told apart by their step", () => {
  const timedOut = failing({ kind: "step", step: "build", message: "timed out after 30m", tail: "Error: retrying" });
  expect(timedOut.line).toBe("build: timed out after 30m");
  const silent = (step) => failing({ step, message: "not within 1s: the command ended with exit code 1" }).id;
  expect(silent("up")).not.toBe(silent("logged"));
});
