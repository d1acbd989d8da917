import type { Vm } from "../model/vm.js";
import { InfrastructureError } from "../support/errors.js";
import { sleep } from "../support/time.js";
import { HostKeyChanged } from "../transport/ssh/login/failures.js";
import { ConnectionLost, type Guest, GuestError } from "../transport/types.js";

/** HUP, KILL and TERM, then Windows' DBG_TERMINATE_PROCESS and STATUS_CONTROL_C_EXIT as PowerShell's signed numbers. */
const ENDED_BY_SHUTDOWN = [129, 137, 143, 0x40010004, 0xc000013a | 0];

export const rebootCommand = (vm: Vm): string =>
  vm.os_type === "windows"
    ? "shutdown /r /t 0"
    : 'if [ "$(id -u)" = 0 ]; then systemctl reboot || reboot; else sudo -n systemctl reboot || sudo -n reboot; fi';

/** Runs a command that reboots the guest, and waits for proof of a new boot. Resolves to the command's status. */
export async function runAndReboot(
  guest: Guest,
  run: () => Promise<number>,
  isAccepted: (status: number) => boolean,
  signal: AbortSignal,
): Promise<number> {
  const before = (await guest.facts(signal)).boot;
  if (!before) throw new GuestError("the guest does not say when it booted, so a reboot could not be proved");
  // The shutdown may kill the command or close the connection before it can report.
  const reported = await run().catch((error: unknown) => {
    if (!(error instanceof ConnectionLost || error instanceof GuestError)) throw error;
    return 0;
  });
  const status = ENDED_BY_SHUTDOWN.includes(reported) ? 0 : reported;
  while (isAccepted(status)) {
    guest.close();
    const now = await guest.facts(signal).catch((error: unknown) => {
      const isTransient = error instanceof InfrastructureError || error instanceof GuestError;
      if (!isTransient || error instanceof HostKeyChanged) throw error;
    });
    // A Windows guest that is shutting down can still take a login, yet give no boot time.
    if (now?.boot && now.boot !== before) {
      await guest.settle(signal);
      break;
    }
    await sleep(500, signal);
  }
  return status;
}
