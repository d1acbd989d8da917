import { expect, test, vi } from "vitest";
import { rebootAfterCachedSteps } from "../../../../src/cell/cache/reboot.ts";

vi.mock("../../../../src/cell/evidence/harm.ts");

const STEPS = [{ cache: true }, { cache: true }, { cache: false }];

/** Resolves to the number of reboots after the step of this index. */
async function rebootsAfter(index, { inCheckout = true, usesExistingHost = false, status = 0 } = {}) {
  let boots = 1;
  const guest = {
    facts: async () => ({ boot: `${boots}` }),
    run: async () => boots++ && status,
    settle() {},
    close() {},
  };
  const cell = {
    plan: { steps: STEPS, vm: { os_type: "linux" }, rebootsAfterCachedSteps: inCheckout },
    context: { descriptor: { usesExistingHost }, connectTimeoutMs: 1000 },
    recorder: { phase: (_, work) => work() },
    lease: { guest },
  };
  await rebootAfterCachedSteps(cell, STEPS[index]);
  return boots - 1;
}

test("only the last cached step is followed by a reboot", async () => {
  expect(await Promise.all([0, 1, 2].map((index) => rebootsAfter(index)))).toEqual([0, 1, 0]);
});

test("there is none outside a checkout, or on a host that is not ours", async () => {
  expect(await rebootsAfter(1, { inCheckout: false })).toBe(0);
  expect(await rebootsAfter(1, { usesExistingHost: true })).toBe(0);
});

test("a reboot that is refused is an infrastructure fault", async () => {
  await expect(rebootsAfter(1, { status: 1 })).rejects.toMatchObject({ name: "InfrastructureError" });
});
