import type { Clock } from "../support/clock.js";
import type { Location } from "../support/errors.js";
import { randomHex } from "../support/files.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import type { Cell } from "./cell.js";
import type { FailureDiagnosis } from "./diagnosis.js";
import type { InputTree, Invocation } from "./inputs.js";
import type { Plan } from "./plan.js";
import type { OsFacts, ProviderName } from "./vm.js";

export const CELL_STATUSES = ["passed", "failed", "infrastructure", "cancelled"] as const;
export type CellStatus = (typeof CELL_STATUSES)[number];

export interface Timed {
  id: string;
  /** Milliseconds since the cell began. */
  startMs: number;
  durationMs: number;
}

export interface StepResult extends Timed {
  status: "passed" | "failed" | "cached" | "skipped";
  exitCode: number | null;
}

/** Our own work around the steps: starting, saving an image, downloading logs, destroying. */
export interface PhaseResult extends Timed {
  status: "passed" | "failed";
}

/** A manifest's rule that applied. */
export interface AppliedRule {
  component: string;
  marker: string;
  reason: string;
  file: string;
  line: number;
}

export interface CheckResult extends Timed {
  status: "passed" | "failed" | "skipped" | "xfail" | "xpass";
  message?: string;
  /** A test's failure text. */
  details?: string;
  rules: AppliedRule[];
}

export interface Failure {
  /** `setup` is a problem that the user must fix, so it is not retried. */
  kind: "step" | "check" | "infrastructure" | "setup";
  /** The step, check or phase. */
  step: string;
  message: string;
  at?: Location;
  exitCode?: number;
  /** The end of the step's output. */
  tail?: string;
  /** The known transient error that the output matched. */
  transient?: string;
  diagnosis?: FailureDiagnosis;
  /** The entry of known-failures.yml that excuses it. */
  known?: { ticket: string; until: string };
}

export interface Attempt
  extends Pick<CellResult, "id" | "logDir" | "failure">,
    Partial<Pick<CellResult, "durationMs" | "phases" | "steps" | "checks" | "cache" | "machine">> {}

export interface CellResult extends Cell {
  formatVersion: number;
  /** Also its machine's id. */
  id: string;
  status: CellStatus;
  /** False if no check or test ran, so that the cell was at most provisioned. Read it with `wasTested`. */
  tested?: boolean;
  /** The run that it belongs to: `PROVISION_RUN_ID`, or a generated id. */
  run?: string;
  /** The provision that stood in for the scenario's own. */
  withProvision?: string;
  /** The digest of all that was tested. Absent if that cannot be known. */
  inputs?: string;
  /** A digest of each part of that, by name. */
  inputTree?: InputTree;
  invocation?: Invocation;
  /** The id that the VM's base image resolved to. */
  baseImage?: string;
  /** When it began, by a clock that does not depend on the runner's date. */
  clock?: Clock;
  /** The ids of the earlier results and tries of this cell that a continued matrix ran it in place of. */
  replaces?: string[];
  /** Its VM's OS and CPU. Results of the first two releases lack it. */
  os?: OsFacts;
  components: Record<string, string>;
  steps: StepResult[];
  checks: CheckResult[];
  logDir: string | null;
  provider: ProviderName;
  startedAt: string;
  durationMs: number;
  phases: PhaseResult[];
  failure?: Failure;
  /** The end of the cell's output. */
  logTail: string;
  warnings: string[];
  /** `layer`: the image of its first cached steps, from which it built the rest. */
  cache?: { outcome: "hit" | "built"; image: string; layer?: string };
  /** OpenTelemetry resource attributes of the machine. Absent if none started. */
  machine?: Record<string, string>;
  kept?: { expiresAt: string; appUrl: string };
  /** What teardown could not remove. */
  leftovers?: string[];
  /** It passed, but only after a retry on a new machine. */
  flaky?: boolean;
  /** Earlier tries that met an infrastructure fault, oldest first. */
  attempts?: Attempt[];
}

/** Whether anything was asked of the machine beyond its steps. Results of the first release lack `tested`. */
export const wasTested = (result: Pick<CellResult, "tested" | "steps" | "checks">): boolean =>
  result.tested ??
  (result.checks.some(({ status }) => status !== "skipped") ||
    result.steps.some(({ id, status }) => id === "exec" && status !== "skipped"));

export const NOT_RUN = { status: "skipped", startMs: 0, durationMs: 0 } as const;

/** The result of a cell that never began. */
export function cancelledResult(
  plan: Pick<Plan, "cell" | "steps" | "checks">,
  provider: ProviderName,
  startedAt = new Date().toISOString(),
): CellResult {
  return {
    id: randomHex(6),
    ...plan.cell,
    status: "cancelled",
    tested: false,
    components: {},
    steps: plan.steps.map((step) => ({ id: step.id, ...NOT_RUN, exitCode: null })),
    checks: plan.checks.map((check) => ({ id: check.id, ...NOT_RUN, rules: [] })),
    logDir: null,
    provider,
    startedAt,
    durationMs: 0,
    phases: [],
    logTail: "",
    warnings: [],
    formatVersion: FORMAT_VERSIONS.result,
  };
}

export const describeRule = ({ marker, reason, file, line }: AppliedRule): string =>
  `${marker}${reason && ` (${reason})`} at ${file}:${line}`;
