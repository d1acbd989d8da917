import type { PlannedStep } from "../../model/plan.js";
import { InfrastructureError } from "../../support/errors.js";
import { MINUTE, TimeoutError, withDeadline } from "../../support/time.js";
import type { LiveCell } from "../context.js";
import { findHarmBeforeReboot } from "../evidence/harm.js";
import { rebootCommand, runAndReboot } from "../reboot.js";

/**
 * system-tests reboots a machine when it makes its image, and the recipes of a checkout rely on that. Call this after
 * each cached step that ran, once its image is saved. A host that is not ours is never rebooted.
 */
export async function rebootAfterCachedSteps(cell: LiveCell, step: PlannedStep): Promise<void> {
  const { plan, context, recorder, lease } = cell;
  const isLast = step === plan.steps.findLast(({ cache }) => cache);
  if (!isLast || !plan.rebootsAfterCachedSteps || context.descriptor.usesExistingHost) return;
  const reboot = async (signal: AbortSignal) => {
    const run = () => lease.guest.run({ script: rebootCommand(plan.vm) }, signal);
    const status = await runAndReboot(lease.guest, run, (code) => code === 0, signal);
    if (status !== 0) throw new InfrastructureError(`the reboot after the cached steps ended with exit code ${status}`);
  };
  await findHarmBeforeReboot(cell);
  await recorder.phase("reboot", () =>
    withDeadline(context.connectTimeoutMs + 5 * MINUTE, context.signal, reboot).catch((error: unknown) => {
      if (!(error instanceof TimeoutError)) throw error;
      throw new InfrastructureError(`the machine did not come back from its reboot: ${error.message}`);
    }),
  );
}
