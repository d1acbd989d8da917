import type { Check } from "../recipe/checks.js";
import { describeRule } from "../report/describe.js";
import { TaskFailed } from "../run/failure.js";
import type { Recorder } from "../run/recorder.js";
import type { CheckResult } from "../run/result.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { formatDuration, retry, SECOND, withDeadline } from "../support/time.js";
import type { Guest } from "../transport/types.js";
import { attemptFor } from "./probes.js";

/** Resolves to what still did not hold at the deadline, or to undefined when the check passed. */
async function waitFor(check: Check, recorder: Recorder, guest: Guest): Promise<string | undefined> {
  const outer = recorder.context.signal;
  const attempt = attemptFor(check.probe, guest, recorder.plan, (work) => recorder.capture(work));
  let cause = "no answer";
  const retryable = (error: unknown) => {
    cause = messageOf(error);
    return !(error instanceof InfrastructureError);
  };
  try {
    await withDeadline(check.deadlineMs, outer, (signal) =>
      retry(() => attempt(signal), {
        timeoutMs: Infinity,
        signal,
        retryable,
        firstDelayMs: 100,
        longestDelayMs: SECOND,
      }),
    );
    return undefined;
  } catch (error) {
    if (outer.aborted || error instanceof InfrastructureError) throw error;
    return recorder.clean(`not within ${formatDuration(check.deadlineMs)}: ${cause}`).slice(0, 2000);
  }
}

/** Runs every check, whatever became of the ones before it. */
export async function runChecks(recorder: Recorder, guest: Guest): Promise<void> {
  const { plan, context, result } = recorder;
  const { manifests } = context;
  for (const component of manifests?.unreadable(result.components) ?? []) {
    recorder.warn(`${component} is not a version, so the manifest's rules on versions do not apply`);
  }
  for (const [index, check] of plan.checks.entries()) {
    const entry = result.checks[index] as CheckResult;
    const expectation = manifests?.expect(check.id, result.components, plan.cell.weblog);
    entry.rules = expectation?.rules ?? [];
    await recorder.track("check", entry, check.at, async () => {
      for (const rule of entry.rules) recorder.notice(`${check.id}: ${describeRule(rule)}`);
      if (expectation?.outcome === "skip") {
        entry.status = "skipped";
        return;
      }
      entry.message = await waitFor(check, recorder, guest);
      if (expectation?.outcome === "xfail") entry.status = entry.message ? "xfail" : "xpass";
      else if (entry.message) entry.status = "failed";
      if (entry.status === "failed") recorder.fail(new TaskFailed(entry.message ?? "", { kind: "check" }));
    });
  }
}
