import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { exitCodeOf, InfrastructureError, InputError, readResults } from "../../../src/index.ts";
import { cellName } from "../../../src/model/cell.ts";
import { ConnectionLost } from "../../../src/transport/types.ts";
import { fakeWorld, seeded } from "../../support/fake-provider.js";
import { matrixOf } from "../../support/night.js";

test.each(["use", "refresh"])("each image is built once, within the concurrency (cache: %s)", async (cache) => {
  const world = fakeWorld();
  const { results } = await matrixOf(6, 5)(world, { concurrency: 7, cache });
  expect([results.length, exitCodeOf(results), world.builds.length, world.mostAtOnce]).toEqual([30, 0, 5, 7]);
  expect(world.created.filter((image) => image === "base")).toHaveLength(5);
});

test("cells that wait for an image hold no slot", async () => {
  const others = {};
  others.promise = new Promise((resolve) => Object.assign(others, { resolve }));
  // The first VM's image cannot finish until all cells of the second have, on the one other slot.
  const world = fakeWorld({ run: ({ script, vm }) => (script === "build" && vm === "vm0" ? others.promise : 0) });
  const order = [];
  const onResult = ({ vm }) => order.push(vm) === 4 && others.resolve(0);
  await matrixOf(4, 2)(world, { concurrency: 2, onResult });
  expect(order).toEqual([...Array(4).fill("vm1"), ...Array(4).fill("vm0")]);
});

test("when a builder fails, the next cell builds", async () => {
  let builds = 0;
  const world = fakeWorld({ run: ({ script }) => (script === "build" && ++builds === 1 ? 1 : 0) });
  const { results } = await matrixOf(4, 1)(world);
  expect([results.map(({ status }) => status), builds]).toEqual([["failed", "passed", "passed", "passed"], 2]);
});

const once = (fault) => {
  let done = false;
  return (request) => {
    if (done || (request.script && !request.script.startsWith("start"))) return 0;
    done = true;
    return fault(request);
  };
};
const thrower = (error) => () => Promise.reject(error);

test.each([
  ["a failed create", { create: once(thrower(new InfrastructureError("no capacity"))) }, 2, "passed", /no capacity/],
  ["a lost connection", { run: once(thrower(new ConnectionLost("reset"))) }, 2, "passed", /reset/],
  [
    "a known transient error",
    { run: once(({ print }) => print("TLS handshake timeout") ?? 1) },
    2,
    "passed",
    /tls_handshake_timeout/,
  ],
  ["any other failed step", { run: once(() => 1) }, 1, "failed"],
  ["bad credentials", { create: thrower(new InputError("AuthFailure")) }, 1, "infrastructure"],
  ["a lasting fault", { create: thrower(new InfrastructureError("down")) }, 3, "infrastructure"],
])("retries after %s", async (_, faults, machines, status, firstCause) => {
  const world = fakeWorld(faults);
  const [result] = (await matrixOf(1, 1)(world, { retries: 2, keep: firstCause ? "on-failure" : "never" })).results;
  expect([world.created.length, result.status, Boolean(result.flaky), world.machines.size]).toEqual([
    machines,
    status,
    Boolean(firstCause),
    0,
  ]);
  if (firstCause) expect(result.attempts).toMatchObject([{ failure: { message: expect.stringMatching(firstCause) } }]);
});

test.each([1, 2, 3, 4, 5, 6])(
  "with faults and a signal midway (seed %i), each cell has one result and no machine is left",
  async (seed) => {
    const random = seeded(seed);
    const maybe = (chance, error) => async () => {
      if (random() < 0.3) await sleep(1);
      if (random() < chance) throw error;
      return random() < 0.02 ? 1 : 0;
    };
    const world = fakeWorld({
      create: maybe(0.2, new InfrastructureError("create")),
      run: maybe(0.05, new ConnectionLost("lost")),
      publish: maybe(0.2, new Error("publish")),
    });
    const run = matrixOf(12, 10);
    const controller = new AbortController();
    const seen = [];
    const onResult = (result) => seen.push(cellName(result)) === 10 + seed * 12 && controller.abort();
    const first = await run(world, { concurrency: 8, retries: 2, signal: controller.signal, onResult });
    expect([
      seen.length,
      new Set(seen).size,
      world.machines.size,
      fs.readdirSync(path.join(run.stateDir, "machines")),
    ]).toEqual([120, 120, 0, []]);

    // The interrupted night goes on with exactly the cells that have no result.
    const cancelled = first.results.filter(({ status }) => status === "cancelled").map(cellName);
    const again = [];
    await run(world, { onResult: (result) => again.push(cellName(result)) });
    expect([cancelled.length > 0, again.sort(), world.machines.size]).toEqual([true, cancelled.sort(), 0]);
    expect(readResults([run.logsDir]).results.filter(({ status }) => status !== "cancelled")).toHaveLength(120);
  },
);

test("--rerun-failed runs only what did not pass, and a finished night starts afresh", async () => {
  const run = matrixOf(3, 2);
  await run(fakeWorld({ run: ({ script }) => (script === "start w1" ? 1 : 0) }));
  fs.appendFileSync(path.join(run.logsDir, "results.jsonl"), '{"formatVersion":1,"id":"half a li');
  const [narrow, rest, whole] = [fakeWorld(), fakeWorld(), fakeWorld()];
  await run(narrow, { resume: "rerun-failed", vms: ["vm0"] });
  expect(readResults([run.logsDir]).results.filter(({ status }) => status === "passed")).toHaveLength(5);
  expect(exitCodeOf((await run(rest, { resume: "rerun-failed" })).results)).toBe(0);
  await run(whole);
  expect([narrow, rest, whole].map((world) => world.created.length)).toEqual([1, 1, 6]);
});

test("a failed teardown keeps the state, lists what is left and is not success", async () => {
  const run = matrixOf(1, 1);
  const { results } = await run(fakeWorld({ destroy: thrower(new Error("denied")) }));
  expect([exitCodeOf(results), results[0].leftovers, fs.readdirSync(path.join(run.stateDir, "machines"))]).toEqual([
    3,
    [expect.stringContaining("denied")],
    [results[0].id],
  ]);
});

test("a mistake in any cell stops the matrix before a machine starts", async () => {
  const [run, world] = [matrixOf(3, 1), fakeWorld()];
  fs.writeFileSync(path.join(run.root, "weblogs/nodejs/provision_w2.yml"), "weblog: {install: [{os_distro: rpm}]}");
  await expect(run(world)).rejects.toThrow(/has no entry for vm0/);
  expect(world.created).toEqual([]);
});

test("shards merge, and a missing one is noticed", async () => {
  const run = matrixOf(2, 6);
  for (const index of [1, 3]) await run(fakeWorld(), { shard: { index, count: 3 } });
  expect(readResults([run.logsDir])).toMatchObject({ results: { length: 8 }, missingShards: ["2/3"] });
});
