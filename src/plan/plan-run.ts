import { defaultProvider, obstacleFor } from "../providers/index.js";
import { Project } from "../recipe/project.js";
import type { Problem } from "../support/errors.js";
import type { CallerEnv } from "./environment.js";
import { planSelection, type Selection } from "./plan-cells.js";
import { type DefaultVms, selectVms } from "./select-vms.js";
import type { Plan, ProviderName } from "./types.js";

export interface RunSelection {
  root?: string;
  selection: Selection;
  /** By name. Without it, those that `defaultVms` selects. */
  vms?: string[];
  defaultVms?: DefaultVms;
  /** When given, the VMs that it cannot run are left out. */
  provider?: ProviderName;
  /** In place of `process.env`, for secrets and settings. */
  env?: CallerEnv;
  onWarnings?(warnings: Problem[]): void;
}

/** What a run would do on each VM. It needs no machine, network or credentials. Throws an `InputError`. */
export function planRun(options: RunSelection, project = new Project(options.root)): Plan[] {
  const { provider, defaultVms, env = process.env } = options;
  const vms = selectVms(project, {
    only: options.vms,
    defaultVms,
    obstacle: provider && ((vm) => obstacleFor(provider, vm)),
  });
  const plans = planSelection(project, options.selection, vms, { provider: provider ?? defaultProvider(env), env });
  options.onWarnings?.(project.problems.all);
  return plans;
}
