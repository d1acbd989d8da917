import fs from "node:fs";
import path from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { prepareSuites } from "../../../src/cell/tests/suites.ts";
import { openBackend } from "../../../src/cell/tests/system-tests/backend.ts";
import { TestLog } from "../../../src/cell/tests/system-tests/test-log.ts";
import { toSpan } from "../../../src/checks/spans.ts";
import { tempDir } from "../../support/project.js";

describe("the local backend", () => {
  async function backend(intake) {
    const troubles = [];
    const { url, close } = await openBackend({ intake, holdMs: 0 }, (message) => troubles.push(message));
    onTestFinished(close);
    const ask = async (where, body) => {
      const response = await fetch(url + where, body && { method: "POST", body: JSON.stringify(body) });
      return [response.status, await response.json()];
    };
    return { ask, troubles };
  }

  test("gives a trace with its root and in seconds, and only once it is there", async () => {
    const spans = [
      { trace_id: "5", span_id: "2", parent_id: "1", start: 1e9 },
      { trace_id: "5", span_id: "1", parent_id: "5", start: 2e9, meta: { "runtime-id": "r" } },
    ].map(toSpan);
    const { ask, troubles } = await backend({ spansOf: async (id) => (id === "5" ? spans : []) });
    expect(await ask("/api/ui/trace/5")).toMatchObject([
      200,
      { trace: { root_id: "1", spans: { 1: { start: 2, meta: { "runtime-id": "r" } }, 2: {} } } },
    ]);
    expect([(await ask("/api/ui/trace/6"))[0], troubles]).toEqual([404, []]);
  });

  test("lists a profile for its own runtime id alone", async () => {
    const { ask } = await backend({ hasProfile: async (id) => id === "ab-1" });
    const list = (query) => ask("/api/unstable/profiles/list", { filter: { query } });
    expect(await list("-x:* runtime-id:ab-1")).toEqual([200, { data: [{ id: "ab-1" }] }]);
    expect(await list("runtime-id:ab-2")).toEqual([200, { data: [] }]);
    expect((await list("service:any"))[0]).toBe(400);
  });

  test("says what it could not answer", async () => {
    const { ask, troubles } = await backend({ spansOf: () => Promise.reject(new Error("refused")) });
    expect([(await ask("/api/ui/trace/5"))[0], (await ask("/api/v2/new"))[0]]).toEqual([502, 501]);
    expect(troubles).toEqual([expect.stringContaining("refused"), expect.stringContaining("GET /api/v2/new")]);
  });
});

describe("pytest's end", () => {
  const finished = { event: "finished", usedMachine: true };
  const ended = (status) => ({ event: "end", id: "a", status, at: 0 });

  function judge(exitCode, events) {
    const file = path.join(tempDir(), "results.jsonl");
    if (events) fs.writeFileSync(file, events.map((event) => `${JSON.stringify(event)}\n`).join(""));
    const warnings = [];
    const log = new TestLog(file, { addCheck() {}, warn: (text) => warnings.push(text), startedAt: "2020-01-01" });
    log.catchUp();
    log.judge(exitCode);
    return warnings;
  }

  test.each([
    [0, undefined, "before it had reported"],
    [0, [ended("passed")], "before it had reported"],
    [0, [{ event: "collected", id: "b" }, ended("passed"), finished], "before it had reported"],
    [0, [ended("passed"), { event: "stopped", message: "enough" }, finished], "enough"],
    [0, [finished], "no test"],
    [0, [ended("failed"), finished], "1 test failed"],
    [1, [ended("passed"), finished], "exit code 1"],
    [0, [ended("passed"), { ...finished, usedMachine: false }], "never asked its provider"],
  ])("status %d with %j is no pass", (exitCode, events, message) => {
    expect(() => judge(exitCode, events)).toThrow(message);
  });

  test("a suite that skipped everything is warned of", () => {
    expect(judge(0, [ended("passed"), finished])).toEqual([]);
    expect(judge(0, [ended("skipped"), finished])).toEqual([expect.stringContaining("every test")]);
  });
});

test.each([{ execTimeout: 1 }, { systemTestsTimeout: 1 }, { execInputs: ["a"] }, { exec: " " }, { exec: "" }])(
  "%j would test nothing, and is refused",
  (settings) => expect(prepareSuites(settings, {})).rejects.toThrow(/needs --|is empty/),
);
