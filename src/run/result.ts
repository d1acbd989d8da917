import type { Cell, Plan, ProviderName } from "../plan/types.js";
import type { Location } from "../support/errors.js";
import { EXIT } from "../support/exit-status.js";
import { randomHex } from "../support/files.js";
import { FORMAT_VERSIONS } from "../support/stored.js";

export const CELL_STATUSES = ["passed", "failed", "infrastructure", "cancelled"] as const;
export type CellStatus = (typeof CELL_STATUSES)[number];

export interface Timed {
  id: string;
  /** Since the cell began. */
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
  rules: AppliedRule[];
}

export interface Failure {
  /** `setup` is for the user to mend, and no retry will. */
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
}

export interface CellResult extends Cell {
  formatVersion: number;
  /** Also its machine's id. */
  id: string;
  status: CellStatus;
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
  cache?: { outcome: "hit" | "built"; image: string };
  /** OpenTelemetry resource attributes of the machine. Absent if none started. */
  machine?: Record<string, string>;
  kept?: { expiresAt: string; appUrl: string };
  /** What teardown could not remove. */
  leftovers?: string[];
  /** Passed, but only on a new machine. */
  flaky?: boolean;
  /** Earlier tries that met an infrastructure fault, oldest first. */
  attempts?: { id: string; logDir: string | null; failure?: Failure }[];
}

export function blankResult(
  plan: Pick<Plan, "cell" | "steps" | "checks">,
  provider: CellResult["provider"],
  id = randomHex(6),
): CellResult {
  const notRun = { status: "skipped", startMs: 0, durationMs: 0 } as const;
  return {
    id,
    ...plan.cell,
    status: "passed",
    components: {},
    steps: plan.steps.map((step) => ({ id: step.id, ...notRun, exitCode: null })),
    checks: plan.checks.map((check) => ({ id: check.id, ...notRun, rules: [] })),
    logDir: null,
    provider,
    startedAt: new Date().toISOString(),
    durationMs: 0,
    phases: [],
    logTail: "",
    warnings: [],
    formatVersion: FORMAT_VERSIONS.result,
  };
}

export function exitCodeOf(results: Pick<CellResult, "status" | "failure" | "machine" | "leftovers">[]): number {
  if (results.some((result) => result.status === "failed")) return EXIT.failed;
  if (results.every((result) => result.status === "passed" && !result.leftovers)) return EXIT.passed;
  const neverStarted = results.every((result) => !result.machine && !result.leftovers);
  return neverStarted && results.some((result) => result.failure?.kind === "setup")
    ? EXIT.badInput
    : EXIT.infrastructure;
}
