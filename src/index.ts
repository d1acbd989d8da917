// The library API. The command line is built on these same functions.

export { type Expectation, Manifests } from "./checks/manifests.js";
export { lint } from "./lint/lint.js";
export { listMatrix, type MatrixSelection, planMatrix } from "./matrix/plan-matrix.js";
export { type MatrixOptions, type MatrixOutcome, runMatrix } from "./matrix/run-matrix.js";
export { planToJson } from "./plan/json.js";
export { planRun, type RunSelection } from "./plan/plan-run.js";
export type { Cell, Plan, PlannedStep, ProviderName } from "./plan/types.js";
export { Project } from "./recipe/project.js";
export type { Vm } from "./recipe/vms.js";
export { readResults, writeReports } from "./report/files.js";
export { buildReport, type Report } from "./report/model.js";
export type { RunEvent } from "./run/events.js";
export { Inventory, isGarbage, type KnownMachine } from "./run/inventory.js";
export { type CellResult, type CheckResult, exitCodeOf, type Failure, type StepResult } from "./run/result.js";
export { type ResumeOptions, resume } from "./run/resume.js";
export { type RunOptions, run } from "./run/run.js";
export { InfrastructureError, InputError, type Location, type Problem } from "./support/errors.js";
