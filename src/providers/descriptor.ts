import type * as z from "zod/mini";
import type { ProviderName, Vm } from "../model/vm.js";
import type { FlagSpec } from "../support/flag.js";
import type { ProcessEnv } from "../support/process-env.js";
import type { LoginSettings } from "../transport/login-settings.js";
import type { Guest } from "../transport/types.js";
import type { Activity, Provider, ProviderOptions, ProviderSettings } from "./types.js";

/** A provider's field in a VM definition. */
export interface VmConfig {
  key: string;
  description: string;
  schema: z.ZodMiniType;
  /** Whether a VM without this field takes it from the shipped VM of the same name. */
  borrowed?: boolean;
  /** Validation that the schema cannot express. The message is printed after the VM's name. */
  problemIn?(vm: Vm): { message: string; hint?: string } | undefined;
}

/** One line of `doctor`. */
export interface Diagnosis {
  name: string;
  /** Whether the provider fails without it. */
  needed: boolean;
  /** Resolves to what it found, or throws what is wrong. */
  examine(): Promise<string>;
}

/** What `doctor` asks of the chosen provider. */
export interface Examination {
  /** Those that `--vm-only` or `--vm-default-vms` select. By default, the default VMs that the provider can run. */
  vms: Vm[];
  concurrency: number;
  /** `doctor` waits for clean-up after its signal. */
  activity: Activity;
}

export interface Detection extends LoginSettings {
  /** The project's VM definitions. The host may match one of them. */
  known(): Vm[];
  connectTimeoutMs?: number;
  onWait?(cause: string): void;
  signal?: AbortSignal;
}

/** Everything specific to a provider. `--help` and `plan` import it, so heavy modules belong behind `load`. */
export interface ProviderDescriptor {
  name: ProviderName;
  vmConfig?: VmConfig;
  /** `forCleanUp`: `ps`, `destroy`, `gc`, `cache` and `doctor` take it too. */
  flags?: (FlagSpec & { forCleanUp?: boolean })[];
  defaultConcurrency: number;
  /** Whether it uses an existing host. Then cells run one at a time, and it has no machines to list. */
  usesExistingHost?: boolean;
  /** Whether its machines run on this computer, so that no jump host is used. */
  isLocal?: boolean;
  /** Whether it is the default here, in place of containers. */
  isDefault?(env: ProcessEnv): boolean;
  /** The flag among `settings` that asks for this provider, if any. */
  impliedBy?(settings: ProviderSettings): string | undefined;
  /** Whether `ps` and `gc` ask it for machines without being told to. */
  isSetUp?(options: ProviderOptions): boolean;
  whyCannotRun(vm: Vm): string | undefined;
  /** The base image and login user as the VM definition writes them. It goes into the cache key. */
  describeBase(vm: Vm, cell: { runsContainers: boolean; settings: ProviderSettings }): string | undefined;
  /** `isChosen` is false when `doctor` is asked about another provider. Then call nothing remote, and start nothing. */
  diagnose?(options: ProviderOptions, isChosen: boolean, examination?: Examination): Promise<Diagnosis[]>;
  /** Finds out which VM its host is, when none is named. The login stays open for the cell. */
  detectVm?(options: ProviderOptions, detection: Detection): Promise<{ vm: Vm; guest: Guest }>;
  load(options: ProviderOptions): Promise<Provider>;
}
