import path from "node:path";
import { expect, test } from "vitest";
import { addToHistory, bisect, buildReport, historyRunOf, InfrastructureError } from "../../../src/index.ts";
import { projectWithReleases, RELEASES } from "../../support/releases.js";

const brokenFrom = (first) => (step, minor) =>
  step === "start" && minor >= first && `TypeError: lib 1.${minor}.0 has no x`;
const ENDS = { good: RELEASES[0], bad: RELEASES[31] };

async function bisectWith(behave, more = ENDS, faults = {}) {
  const { world, options, selection } = projectWithReleases(behave, faults);
  const outcome = await bisect({ ...options, selection, ...more });
  expect(world.machines.size).toBe(0);
  return { ...outcome, world };
}

test.each([1, 2, 10, 16, 17, 30, 31])(
  "release %i of 32 is found in at most 7 probes, all from one image",
  async (first) => {
    const { world, probes, ...outcome } = await bisectWith(brokenFrom(first));
    expect(outcome).toMatchObject({ verdict: "found", lastGood: RELEASES[first - 1], firstBad: RELEASES[first] });
    expect(probes.length).toBeLessThanOrEqual(7);
    expect(world.builds).toHaveLength(1);
    expect(world.created).toHaveLength(probes.length);
  },
);

test("the values of --set are taken in their order", async () => {
  const outcome = await bisectWith(brokenFrom(9), { set: { LIB: ["1.8.0", "1.1.0", "1.20.0", "1.10.0"] } });
  expect(outcome).toMatchObject({ lastGood: "1.1.0", firstBad: "1.20.0" });
});

test.each([
  ["good-end-fails", brokenFrom(0), /fault is in the recipe/],
  ["bad-end-passes", brokenFrom(99), /flaky/],
])("%s gives no answer", async (verdict, behave, message) => {
  const outcome = await bisectWith(behave);
  expect(outcome).toMatchObject({ verdict, lastGood: null, firstBad: null, message: expect.stringMatching(message) });
});

const withMissing = (missing, first) => (step, minor) =>
  step === "install" && missing.includes(minor)
    ? "npm error notarget No matching version found"
    : brokenFrom(first)(step, minor);

test("a release that cannot be installed is stepped round, and at the edge leaves a range", async () => {
  expect(await bisectWith(withMissing([15, 16, 17], 21))).toMatchObject({ verdict: "found", firstBad: "1.21.0" });
  expect(await bisectWith(withMissing([15, 16], 17))).toMatchObject({
    verdict: "range",
    lastGood: "1.14.0",
    skipped: ["1.15.0", "1.16.0"],
    firstBad: "1.17.0",
  });
});

test("an infrastructure fault is retried, and one that lasts is no answer", async () => {
  let launches = 0;
  const failing = (when) => ({
    create: () => when(++launches) && Promise.reject(new InfrastructureError("no capacity")),
  });
  expect(
    await bisectWith(
      brokenFrom(21),
      ENDS,
      failing((n) => n % 2),
    ),
  ).toMatchObject({ firstBad: "1.21.0" });
  launches = 0;
  const lasting = await bisectWith(
    brokenFrom(21),
    ENDS,
    failing((n) => n > 3),
  );
  expect(lasting).toMatchObject({ verdict: "infrastructure", lastGood: null, firstBad: null });
  expect(lasting.probes).toHaveLength(6);
});

test("a failed cell's id and a history are enough", async () => {
  const { project, registry, options, runOnce } = projectWithReleases(brokenFrom(12));
  const history = path.join(project.root, "history.json");
  const night = async (newest, id) => {
    registry.newest = newest;
    const result = await runOnce({ env: { PROVISION_RUN_ID: id } });
    await addToHistory(history, historyRunOf(buildReport([result], { runs: [id] })));
    return result;
  };
  await night("1.9.0", "monday");
  const { id } = await night("1.14.0", "tuesday");
  registry.newest = "1.31.0";
  const { probes, ...outcome } = await bisect({ ...options, id, history });
  expect(outcome).toMatchObject({ lastGood: "1.11.0", firstBad: "1.12.0" });
  expect(probes.slice(0, 2).map(({ set }) => set.LIB)).toEqual(["1.14.0", "1.9.0"]);
});

test("a signal ends it with no machine left", async () => {
  const controller = new AbortController();
  const { world, options, selection } = projectWithReleases((_, minor) => minor === 0 && controller.abort());
  const behave = { ...options, selection, set: { LIB: ["1.1.0", "1.0.0"] }, signal: controller.signal };
  await expect(bisect(behave)).rejects.toThrow();
  expect(world.created).toHaveLength(1);
  expect(world.machines.size).toBe(0);
});

test.each([
  [{ good: "1.0.0", bad: "1.99.0" }, "has no release 1.99.0"],
  [{ good: "1.0.0", bad: "1.0.0" }, "nothing to bisect"],
  [{ bad: "1.2.0" }, "no good version"],
  [{ good: "1.2.0" }, "--bad is missing"],
  [{ ...ENDS, component: "lob" }, 'Did you mean "lib"'],
  [{ ...ENDS, set: { LIB: ["1", "2"] } }, "not both"],
  [{ set: { LIB: ["1", "2"], B: ["1", "2"] } }, "one variable"],
])("%j is refused before any machine starts", async (more, message) => {
  const { world, options, selection } = projectWithReleases(() => false);
  await expect(bisect({ ...options, selection, ...more })).rejects.toThrow(message);
  expect(world.created).toEqual([]);
});
