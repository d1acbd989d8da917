import type { InputDescriber } from "../inputs/cell-inputs.js";
import type { Caller } from "../machines/caller.js";
import type { MachineStore } from "../machines/store.js";
import type { Shard } from "../model/cell.js";
import type { Listener } from "../model/events.js";
import type { Plan } from "../model/plan.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import type { Activity, Provider } from "../providers/types.js";
import type { KnownFailure } from "../recipe/known-failures.js";
import type { Manifests } from "../recipe/manifests/manifests.js";
import type { ProjectOptions } from "../recipe/project.js";
import type { TransientErrors } from "../recipe/transient-errors.js";
import type { Masker } from "../support/secrets/masker.js";
import type { OpenGuest } from "../transport/index.js";
import type { LoginSettings } from "../transport/login-settings.js";
import type { ImageMemory } from "./cache/memory.js";
import type { Lease } from "./lease.js";
import type { Recorder } from "./recorder.js";
import type { StepFiles } from "./step-files.js";
import type { TestSettings, TestSuite } from "./tests/suites.js";

/** What all cells of one run share, with every default filled in. */
export interface RunContext extends Caller {
  provider: Provider;
  descriptor: ProviderDescriptor;
  projectOptions: ProjectOptions;
  transientErrors: TransientErrors;
  manifests: Manifests | undefined;
  knownFailures: KnownFailure[];
  tests: TestSettings;
  suites: TestSuite[];
  inputs: InputDescriber;
  store: MachineStore;
  masker: Masker;
  images: ImageMemory;
  logsDir: string;
  runId: string;
  shard?: Shard;
  cache: "use" | "refresh" | "off";
  cacheTtlMs: number;
  keep: "never" | "on-failure" | "always";
  keepForMs: number;
  ttlMs: number;
  stepTimeoutMs: number;
  connectTimeoutMs: number;
  login: LoginSettings;
  untilStep: string | undefined;
  signal: AbortSignal;
  /** It never throws. */
  emit: Listener;
  openGuest: OpenGuest;
}

/** One try of one cell. */
export interface CellScope {
  /** Also its machine's id. */
  id: string;
  plan: Plan;
  context: RunContext;
  recorder: Recorder;
}

export interface LiveCell extends CellScope {
  lease: Lease;
  files: StepFiles;
}

export const activityOf = ({ context, recorder }: CellScope): Activity => ({
  signal: context.signal,
  notice: (message) => recorder.notice(message),
});
