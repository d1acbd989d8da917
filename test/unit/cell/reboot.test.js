import { expect, test, vi } from "vitest";
import { runAndReboot } from "../../../src/cell/reboot.ts";

/** Reboots a guest that names each of `boots` in turn, and takes them from the list. */
function reboot(boots, run = async () => 0) {
  const guest = { facts: async () => ({ boot: boots.shift() }), settle: async () => [], close() {} };
  return runAndReboot(guest, run, (status) => status === 0, AbortSignal.timeout(30_000));
}

test("a guest that gives no boot time while it shuts down has not booted again", async () => {
  const boots = ["monday", "", "monday", "tuesday", "unasked"];
  expect([await reboot(boots), boots]).toEqual([0, ["unasked"]]);
});

test("a guest that gives no boot time beforehand is not rebooted", async () => {
  const run = vi.fn(async () => 0);
  await expect(reboot(["", "monday"], run)).rejects.toThrow("does not say when it booted");
  expect(run).not.toHaveBeenCalled();
});

test("a reboot command that fails is not waited for", async () => {
  const boots = ["monday", "unasked"];
  expect([await reboot(boots, async () => 1), boots]).toEqual([1, ["unasked"]]);
});

test.each([143, 0x40010004, 0xc000013a | 0])(
  "a command that the shutdown ends with %i has rebooted",
  async (status) => {
    expect(await reboot(["monday", "tuesday"], async () => status)).toBe(0);
  },
);
