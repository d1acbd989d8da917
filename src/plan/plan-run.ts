import type { Plan } from "../model/plan.js";
import { openProject } from "../recipe/project.js";
import { planSelection, type Selection } from "./plan-cells.js";
import { type DefaultVms, selectVms } from "./select-vms.js";
import type { PlanOptions } from "./settings.js";
import { planSettingsOf, vmFilterOf } from "./settings.js";

export interface RunSelection extends PlanOptions {
  selection: Selection;
  /** By name. Without it, those that `defaultVms` selects. */
  vms?: string[];
  defaultVms?: DefaultVms;
}

/** What a run would do on each VM. It needs no machine, network or credentials. Throws an `InputError`. */
export function planRun(options: RunSelection, project = openProject(options)): Plan[] {
  const { vms: only, defaultVms } = options;
  const vms = selectVms(project, { only, defaultVms, app: options.selection, whyCannotRun: vmFilterOf(options) });
  const plans = planSelection(project, options.selection, vms, planSettingsOf(options));
  options.onWarnings?.(project.problems.all);
  return plans;
}
