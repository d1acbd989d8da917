import { kindOf } from "../checks/index.js";
import type { Plan } from "../model/plan.js";
import type { CellResult, CheckResult, Failure, PhaseResult, StepResult } from "../model/result.js";
import { wasTested } from "../model/result.js";

/** What happened to a cell, as its recorder saw it. */
export interface CellRecord {
  steps: StepResult[];
  checks: CheckResult[];
  phases: PhaseResult[];
  /** The first failure. */
  failure?: Failure;
  cancelled: boolean;
  /** The cell ran everything that it was asked to. */
  completed: boolean;
}

export type Verdict = Pick<CellResult, "status" | "failure" | "tested">;

/** Whether a check or a test ran. If the user asked for a suite and it skipped every test, nothing else makes up for that. */
function isTested({ steps, checks }: CellRecord, plan: Plan): boolean {
  const suiteTests = checks.filter(({ id }) => !plan.checks.some((planned) => planned.id === id));
  const suitePassed = steps.some(({ id, status }) => id === "system-tests" && status === "passed");
  if (suitePassed && suiteTests.every(({ status }) => status === "skipped")) return false;
  // A command between checks proves nothing.
  const actions = plan.checks.filter(({ probe }) => kindOf(probe).isAction).map(({ id }) => id);
  return wasTested({ steps, checks: checks.filter(({ id }) => !actions.includes(id)) });
}

/** The only place where a cell gets its status. A cell passes only if it is recorded as completed. */
export function verdictOf(record: CellRecord, plan: Plan): Verdict {
  const { checks, failure: seen, cancelled, completed } = record;
  const tested = isTested(record, plan);
  const failedCheck = checks.find(({ status }) => status === "failed");
  const failure: Failure | undefined =
    seen ?? (failedCheck && { kind: "check", step: failedCheck.id, message: failedCheck.message ?? "it failed" });
  if (failure) {
    const isRecipeFault = (failure.kind === "step" || failure.kind === "check") && !failure.transient;
    return { status: isRecipeFault ? "failed" : "infrastructure", failure, tested };
  }
  return { status: completed && !cancelled ? "passed" : "cancelled", tested };
}
