import type { ProviderName } from "../model/vm.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import { defaultProvider, findProvider } from "../providers/index.js";
import type { ProviderSettings } from "../providers/types.js";
import type { ProjectSelection } from "../recipe/project.js";
import type { Problem } from "../support/errors.js";
import type { ProcessEnvOption } from "../support/process-env.js";
import { processEnvOf } from "../support/process-env.js";
import type { Axes } from "./axes.js";
import type { PlanSettings } from "./planner.js";

/** What every way of selecting cells takes. */
export interface PlanOptions extends ProjectSelection, ProcessEnvOption, ProviderSettings {
  /** When given, the VMs that it cannot run are left out. */
  provider?: ProviderName;
  /** By variable, values for the steps. Several values multiply the cells. */
  set?: Axes;
  /** Variables for the steps that, unlike `set`, are no part of a cell's name. */
  variables?: Record<string, string>;
  systemTests?: boolean;
  onWarnings?(warnings: Problem[]): void;
}

export function planSettingsOf(options: PlanOptions): PlanSettings {
  const processEnv = processEnvOf(options);
  const provider = findProvider(options.provider ?? defaultProvider(processEnv, options), options);
  return {
    provider,
    providerSettings: options,
    processEnv,
    variables: options.variables,
    systemTests: options.systemTests,
    axes: options.set,
  };
}

/** Why the named provider cannot run a VM. With none named, every VM counts. */
export const vmFilterOf = (options: PlanOptions): ProviderDescriptor["whyCannotRun"] | undefined =>
  options.provider === undefined ? undefined : findProvider(options.provider, options).whyCannotRun;
