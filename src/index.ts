// The library API. The command line is built on these same functions.

// For the fields that the built-in providers add to `Vm` and to the options.
import "./providers/registry.js";

export { type Fault, faultOf } from "./findings/fault.js";
export type { Finding } from "./findings/findings.js";
export { lint } from "./lint/lint.js";
export type { InventoryOptions } from "./machines/inventory.js";
export { Inventory, isGarbage, type KnownMachine } from "./machines/inventory.js";
export type { Cell } from "./model/cell.js";
export type { RunEvent } from "./model/events.js";
export type { Plan, PlannedStep } from "./model/plan.js";
export { type CellResult, type CheckResult, type Failure, type StepResult, wasTested } from "./model/result.js";
export type { ProviderName, Vm } from "./model/vm.js";
export { planToJson } from "./plan/json.js";
export { listMatrix, type MatrixSelection, planMatrix } from "./plan/plan-matrix.js";
export { planRun, type RunSelection } from "./plan/plan-run.js";
export type { Diagnosis, Examination, ProviderDescriptor, VmConfig } from "./providers/descriptor.js";
export type { OpenProvider } from "./providers/index.js";
export { imageTags, machineTags, readImageTags, readMachineTags, resourceName } from "./providers/labels.js";
export {
  type Activity,
  BootError,
  type CachedImage,
  CaptureError,
  type Credentials,
  type ImageRequest,
  type ImageStore,
  type Labels,
  type Machine,
  type MachineRequest,
  type Provider,
  type ProviderOptions,
  type ProviderSettings,
  type Publication,
} from "./providers/types.js";
export { readKnownFailures } from "./recipe/known-failures.js";
export { type Expectation, Manifests } from "./recipe/manifests/manifests.js";
export { Project } from "./recipe/project.js";
export { writeReports } from "./report/files.js";
export { buildReport, historyRunOf, type Report } from "./report/model.js";
export { exitCodeOf, exitCodeOfMerged } from "./results/exit-code.js";
export { addToHistory, type History, lastPassOf, readHistory } from "./results/history.js";
export { isExcused, withExcuse } from "./results/known-failures.js";
export type { MergedResults } from "./results/merge.js";
export { readResults } from "./results/merge.js";
export { type BisectOptions, type BisectOutcome, bisect } from "./run/bisect.js";
export { type MatrixOptions, type MatrixOutcome, runMatrix } from "./run/matrix.js";
export { type RerunOptions, rerun } from "./run/rerun.js";
export { type ResumeOptions, resume } from "./run/resume.js";
export { type RunOptions, run } from "./run/run.js";
export { InfrastructureError, InputError, type Location, type Problem } from "./support/errors.js";
export type { Endpoint, LinkOptions } from "./transport/endpoint.js";
export { type OpenGuest, openGuest } from "./transport/index.js";
export { HostKeyChanged } from "./transport/ssh/login/failures.js";
export type { Command, Download, Guest, GuestFacts, Upload } from "./transport/types.js";
export { ConnectionLost, GuestError } from "./transport/types.js";
