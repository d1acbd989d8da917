import { messageOf } from "../support/errors.js";
import { runChecks } from "./checks.js";
import { repeatComponents, requirePinnedVersions } from "./components.js";
import type { LiveCell } from "./context.js";
import { TaskFailed } from "./failure.js";

/** Checks, then the user's tests, which run even when a check failed. */
export async function verify(cell: LiveCell): Promise<void> {
  const { plan, context, recorder, lease } = cell;
  if (plan.checks.length > 0) await runChecks(cell);
  await repeatComponents(cell);
  await requirePinnedVersions(cell);
  for (const suite of context.suites) {
    const { checks } = recorder.record;
    const known = checks.length;
    await suite.run(cell).catch(async (error: unknown) => {
      if (error instanceof TaskFailed) await lease.requireLogin();
      throw error;
    });
    if (checks.slice(known).every(({ status }) => status === "passed")) continue;
    // When the machine is down, a test's failure, expected or not, says nothing about the app.
    await lease.requireLogin().catch((error: unknown) => {
      if (!recorder.record.failure || context.signal.aborted) throw error;
      recorder.blameInfrastructure(messageOf(error));
    });
  }
}
