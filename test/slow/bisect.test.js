import { expect, test } from "vitest";
import { ddTraceBisect } from "../support/dd-trace-bisect.js";
import { sandbox } from "../support/sandbox.js";

const TRACER = "datadog-apm-library-js";

test("a bisect over 32 real releases of dd-trace finds the first bad one, and its probe can be run again", async () => {
  const box = sandbox();
  const { releases, args, answer } = await ddTraceBisect();
  expect(releases).toHaveLength(32);
  const { exitCode, stderr, lines } = await box.json(args);
  const [outcome, ...probes] = lines.toReversed();
  expect(exitCode, stderr).toBe(0);
  expect(outcome).toMatchObject({ verdict: "found", ...answer });
  expect(probes.filter(({ components }) => components[TRACER]).length).toBeLessThanOrEqual(7);
  expect(probes.filter(({ cache }) => cache.outcome === "built")).toHaveLength(1);

  const bad = probes.find(({ components }) => components[TRACER] === answer.firstBad);
  const again = await box.json(["rerun", bad.id]);
  expect(again.result, again.stderr).toMatchObject({
    components: { [TRACER]: answer.firstBad },
    failure: { step: "exec" },
    differences: [],
  });
  expect(await box.machines()).toEqual([]);
}, 1_500_000);
