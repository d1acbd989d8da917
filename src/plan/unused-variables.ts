// A variable that no recipe reads changes nothing, so its cells would pass on the recipe's default. These are only
// warnings, since a script that a step downloads may read it.

import type { Plan } from "../model/plan.js";
import { unique } from "../support/collections.js";
import type { Problems } from "../support/errors.js";
import { listSome } from "../support/words.js";
import { INSTALL_SCRIPT_VERSION, INSTALLER_VERSIONS } from "./environment.js";
import type { Planner } from "./planner.js";

export function warnOfUnusedVariables(all: Plan[], planner: Planner, problems: Problems): void {
  const plans = all.filter(({ unplanned }) => !unplanned);
  for (const name of unique(plans.flatMap(({ cell }) => Object.keys(cell.set ?? {})))) {
    if (!plans.some((plan) => planner.names(plan, name))) problems.warn(`--set ${name}: no step or check names it`);
  }
  // The install script's build arrives as a file, which candidates.ts checks.
  for (const name of INSTALLER_VERSIONS.filter((name) => name !== INSTALL_SCRIPT_VERSION)) {
    const unaware = plans.filter((plan) => plan.given?.[name] && !planner.names(plan, name));
    const scenarios = unique(unaware.map(({ cell }) => cell.scenario));
    if (scenarios.length > 0)
      problems.warn(
        `no step of ${listSome(scenarios)} names ${name}, so the release may be tested in place of that build`,
      );
  }
}
