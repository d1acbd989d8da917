import { expect, test } from "vitest";
import { exitCodeOf, listMatrix, planMatrix, readResults } from "../../../src/index.ts";
import { fakeWorld } from "../../support/fake-provider.js";
import { matrixOf } from "../../support/night.js";
import { cached, step } from "../../support/project.js";

const project = () => matrixOf(1, 1, { runtime: cached("runtime $NODE"), tracer: "tracer $TRACER" });

test("values multiply the cells and reach the steps, and only those that a cached step names get an image", async () => {
  const seen = [];
  const world = fakeWorld({
    run: ({ script, env }) => void (script.startsWith("tracer") && seen.push(env.NODE + env.TRACER)),
  });
  const run = project();
  const { results } = await run(world, { set: { TRACER: ["a", "b", "c"], NODE: ["20", "22"] } });
  expect(seen.sort()).toEqual(["20a", "20b", "20c", "22a", "22b", "22c"]);
  expect(world.builds).toHaveLength(2);
  expect(results[1].set).toEqual({ NODE: "20", TRACER: "b" });
  expect(readResults([run.logsDir]).results).toHaveLength(6);
});

test("a rerun takes only the value that failed", async () => {
  const [run, set] = [project(), { TRACER: ["a", "b"] }];
  await run(fakeWorld({ run: ({ env }) => Number(env?.TRACER === "b") }), { set });
  const world = fakeWorld();
  expect(exitCodeOf((await run(world, { set, resume: "rerun-failed" })).results)).toBe(0);
  expect(world.created).toHaveLength(1);
});

test("a list has a line for each cell that would run, and shards divide them", () => {
  const options = { ...project().options, provider: "aws", envs: ["dev", "prod"], set: { NODE: ["20", "22"] } };
  const names = (more) => listMatrix({ ...options, ...more }).map(({ env, set }) => `${env} ${set.NODE}`);
  expect(names()).toEqual(["dev 20", "dev 22", "prod 20", "prod 22"]);
  expect([1, 2].flatMap((index) => names({ shard: { index, count: 2 } })).sort()).toEqual(names());
  expect(() => names({ envs: ["staging"] })).toThrow('unknown env "staging"');
  expect(listMatrix(project().options)).toEqual([{ scenario: "demo", library: "nodejs", weblog: "w0", vm: "vm0" }]);
});

test.each([
  [{ "A B": ["1"] }, "cannot be a variable's name"],
  [{ A: [""] }, "is empty"],
  [{ A: ["1\n2"] }, "control character"],
  [{ DD_env: ["x"] }, "Use --vm-env"],
  [{ DD_API_KEY: ["x"] }, "secret"],
  [{ A: ["with-the-key-inside"] }, "secret"],
])("--set %j is refused", (set, message) => {
  expect(() => planMatrix({ ...project().options, env: { DD_API_KEY_ONBOARDING: "the-key" }, set })).toThrow(message);
});

test("a variable that nothing names is warned of", () => {
  const warnings = [];
  planMatrix({ ...project().options, set: { NODE: ["1"], TRACR: ["1"] }, onWarnings: (all) => warnings.push(...all) });
  expect(warnings.map(({ message }) => message)).toEqual(["--set TRACR: no step or check names it"]);
});

test("a matrix leaves out, and counts, the cells that a stand-in has no entry for", () => {
  const standIn = { provision_steps: ["a"], a: step({ env: "dev" }), tested_components: step("true") };
  const checks = [{ id: "traced", command: "true" }];
  const { options } = matrixOf(2, 1, {}, { files: { "provisions/local/provision.yml": { ...standIn, checks } } });
  const warnings = [];
  const plan = (more) =>
    planMatrix({ ...options, withProvision: "local", onWarnings: (all) => warnings.push(...all), ...more });
  expect(plan({ envs: ["dev", "prod"] }).map(({ cell }) => cell.env)).toEqual(["dev", "dev"]);
  expect(warnings.map(({ message }) => message)).toEqual(["left out 2 cells: local has no entry for env: prod"]);
  expect(() => plan({ envs: ["prod"] })).toThrow("left out 2 cells");
  // The suite of the scenario judges the cell, and may expect no trace.
  expect(plan({ envs: ["dev"] })[0].checks).toHaveLength(1);
  expect(plan({ envs: ["dev"], systemTests: true })[0].checks).toEqual([]);
});
