import { listedDownloads } from "../plan/downloads.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { MINUTE, SECOND, withDeadline } from "../support/time.js";
import type { LiveCell } from "./context.js";
import { removeEvidence } from "./evidence/folder.js";
import { gatherEvidence } from "./evidence/gather.js";
import { warnOfHarm } from "./evidence/harm.js";
import { StepRun } from "./step.js";

const TIMEOUT = 5 * MINUTE;

/** Looks for harm, gathers evidence of a failure, runs `vm_logs` and downloads. Their own failures are only warnings. */
export async function collectLogs(cell: LiveCell): Promise<void> {
  const { recorder, lease } = cell;
  const { signal } = cell.context;
  const { failure } = recorder.record;
  if (!lease.isUp || lease.isLost || signal.aborted) return;
  try {
    // A resumed cell has the same log folder, where an earlier failure's evidence would mislead.
    removeEvidence(recorder.logDir);
    // The machine may be dead, so do not wait as long as for a boot.
    if (failure) await withDeadline(15 * SECOND, signal, (limit) => lease.guest.run({ script: "exit 0" }, limit));
    // This comes first, so that it reports nothing that the others cause.
    await warnOfHarm(cell);
    if (failure) await recorder.phase("evidence", () => gatherEvidence(cell));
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
  const defaultTimeoutMs = Math.min(TIMEOUT, context.stepTimeoutMs);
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
    const warnings = await withDeadline(TIMEOUT, context.signal, (signal) => guest.download(request, signal));
    for (const warning of warnings) recorder.warn(warning);
  });
}
