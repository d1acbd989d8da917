import { expect, test } from "vitest";
import { explainTracer } from "../../../../src/cell/diagnosis/tracer-state.ts";
import { toSpan } from "../../../../src/checks/spans.ts";

const INJECTED = new Map([["NODE_OPTIONS", "--require /opt/apm/loader.cjs"]]);

const server = (fields) => ({
  pid: 40,
  pids: [40, 1],
  startedAt: 100_000,
  program: "/usr/bin/node",
  isRuntime: true,
  variables: new Map(),
  preload: [],
  files: [],
  injectorLog: [],
  ...fields,
});

const spanAt = (seconds) => toSpan({ name: "query", start: seconds * 1e9, metrics: { process_id: 1 } });

test.each([
  ["its own spans", { variables: INJECTED }, [spanAt(120)], "request-not-traced"],
  ["only an earlier process's spans", { variables: INJECTED }, [spanAt(50)], "tracer-silent"],
  [
    "a setting for a tracer that is absent",
    { variables: new Map([["DD_TRACE_ENABLED", "0"]]) },
    [],
    "tracer-not-loaded",
  ],
  ["no right to look into it", { program: undefined }, [], "unknown"],
  ["another program than the runtime", { isRuntime: false }, [], "unknown"],
  ["Datadog's injector and no log", { files: ["/opt/inject/launcher.preload.so"] }, undefined, "unknown"],
])("a server with %s", (_, fields, spans, cause) => {
  expect(explainTracer([server(fields)], spans).cause).toBe(cause);
});

test("one container's spans are not taken for another's", () => {
  const servers = [server({ container: "traced", variables: INJECTED }), server({ container: "bare" })];
  expect(explainTracer(servers, [spanAt(120)])).toMatchObject({
    cause: "tracer-not-loaded",
    seen: expect.arrayContaining([expect.stringContaining("in container bare")]),
  });
});
