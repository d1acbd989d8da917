import { kindOf } from "../checks/index.js";
import type { Plan } from "../model/plan.js";
import type { CellResult, CheckResult, Failure, PhaseResult, StepResult } from "../model/result.js";
import { wasTested } from "../model/result.js";

/** What happened to a cell, as its recorder saw it. */
export interface CellRecord {
  steps: StepResult[];
  checks: CheckResult[];
  phases: PhaseResult[];
  /** The first. */
  failure?: Failure;
  cancelled: boolean;
  /** It came to the end of all that it was asked to do. */
  completed: boolean;
}

export type Verdict = Pick<CellResult, "status" | "failure" | "tested">;

/** The one place where a cell gets its status. It passes only on the evidence of having come to its end. */
export function verdictOf({ steps, checks, failure: seen, cancelled, completed }: CellRecord, plan: Plan): Verdict {
  // A command between checks proves nothing.
  const actions = plan.checks.filter(({ probe }) => kindOf(probe).isAction).map(({ id }) => id);
  const tested = wasTested({ steps, checks: checks.filter(({ id }) => !actions.includes(id)) });
  const failedCheck = checks.find(({ status }) => status === "failed");
  const failure: Failure | undefined =
    seen ?? (failedCheck && { kind: "check", step: failedCheck.id, message: failedCheck.message ?? "it failed" });
  if (failure) {
    const isRecipeFault = (failure.kind === "step" || failure.kind === "check") && !failure.transient;
    return { status: isRecipeFault ? "failed" : "infrastructure", failure, tested };
  }
  return { status: completed && !cancelled ? "passed" : "cancelled", tested };
}
