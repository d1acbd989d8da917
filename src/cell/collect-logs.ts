import { listedDownloads } from "../plan/downloads.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { MINUTE, SECOND, withDeadline } from "../support/time.js";
import type { LiveCell } from "./context.js";
import { StepRun } from "./step.js";

const LIMIT = 5 * MINUTE;

/** `vm_logs` and the download. They also run after a failure, and their own is only a warning. */
export async function collectLogs(cell: LiveCell): Promise<void> {
  const { recorder, lease } = cell;
  const { signal } = cell.context;
  if (!lease.isUp || lease.isLost || signal.aborted) return;
  try {
    // A machine that may be dead gets one short chance, and not the patience of a boot.
    if (recorder.record.failure) {
      await withDeadline(15 * SECOND, signal, (limit) => lease.guest.run({ script: "exit 0" }, limit));
    }
    await runVmLogs(cell);
    await download(cell);
  } catch (error) {
    if (!signal.aborted) recorder.warn(`the guest's logs were not collected: ${messageOf(error)}`);
  }
}

async function runVmLogs(cell: LiveCell): Promise<void> {
  const { plan, context, recorder } = cell;
  const step = plan.steps.find(({ kind }) => kind === "vm_logs");
  if (!step) return;
  const defaultTimeoutMs = Math.min(LIMIT, context.stepTimeoutMs);
  await new StepRun(cell, step, { defaultTimeoutMs }).run().catch((error: unknown) => {
    if (context.signal.aborted || error instanceof InfrastructureError) throw error;
    recorder.warn(`vm_logs failed: ${messageOf(error)}`);
  });
}

async function download({ plan, context, recorder, lease: { guest } }: LiveCell): Promise<void> {
  if (plan.downloadLogs.length === 0) return;
  const request = {
    paths: plan.downloadLogs,
    expected: listedDownloads(plan),
    into: recorder.logDir,
    filter: () => context.masker.byteFilter(),
  };
  await recorder.phase("download logs", async () => {
    const warnings = await withDeadline(LIMIT, context.signal, (signal) => guest.download(request, signal));
    for (const warning of warnings) recorder.warn(warning);
  });
}
