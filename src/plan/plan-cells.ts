import { type Cell, cellOf } from "../model/cell.js";
import type { Plan } from "../model/plan.js";
import type { Vm } from "../model/vm.js";
import type { Project } from "../recipe/project.js";
import { groupBy } from "../support/collections.js";
import { count } from "../support/words.js";
import { multiplied } from "./axes.js";
import { checkCandidates } from "./candidates.js";
import { findEnvironment } from "./environment.js";
import { Planner, type PlanSettings } from "./planner.js";
import { warnOfUnusedVariables } from "./unused-variables.js";

/** What a single run names: everything of a cell but its VM. */
export type Selection = Omit<Cell, "vm" | "scenario"> & { scenario?: string };

/** A cell of a scenario that cannot be read stays in the matrix, so that it fails there and stops no other. */
function unplanned(project: Project, cell: Cell): Plan | undefined {
  const problem = project.unreadableScenarios.find(({ name }) => name === cell.scenario)?.problem;
  const vm = problem && project.vm(cell.vm);
  const nothing = { steps: [], checks: [], apps: [], downloadLogs: [], cacheKey: null, layerKeys: [] };
  const variables = { environment: {}, secrets: {}, declared: [] };
  return vm && { cell, root: project.root, vm, base: "", ...nothing, ...variables, unplanned: problem };
}

function checked(project: Project, planner: Planner, plans: Plan[], { processEnv }: PlanSettings): Plan[] {
  checkCandidates(project, plans, processEnv);
  warnOfUnusedVariables(plans, planner, project.problems);
  project.problems.throwIfErrors();
  return plans;
}

/** Plans a matrix's cells, or throws an `InputError` with all their problems. It leaves out what a stand-in cannot run. */
export function planCells(project: Project, cells: Cell[], settings: PlanSettings): Plan[] {
  const leftOut: string[] = [];
  const planner = new Planner(project, { ...settings, onUnsupported: (reason) => leftOut.push(reason) });
  const plans = multiplied(cells, settings.axes, settings.processEnv).flatMap(
    (cell) => unplanned(project, cell) ?? planner.plan(cell) ?? [],
  );
  for (const [reason, { length }] of groupBy(leftOut, (reason) => reason)) {
    const message = `left out ${count(length, "cell")}: ${project.options.withProvision} has no entry for ${reason}`;
    project.problems.add({ severity: plans.length > 0 ? "warning" : "error", message });
  }
  return checked(project, planner, plans, settings);
}

/** Plans one selection on each VM. With no VM it still reports the problems that need none. */
export function planSelection(project: Project, selection: Selection, vms: Vm[], settings: PlanSettings): Plan[] {
  const planner = new Planner(project, settings);
  const scenario = project.scenario(selection.scenario);
  const provision = scenario && project.provision(scenario.provision, scenario.at);
  project.weblog(selection.library, selection.weblog);
  if (provision) findEnvironment(provision, selection.env, project.problems);
  const selections = multiplied([selection], settings.axes, settings.processEnv);
  const plans = scenario
    ? vms.flatMap((vm) =>
        selections.flatMap((one) => planner.plan(cellOf({ ...one, scenario: scenario.name, vm: vm.name }), vm) ?? []),
      )
    : [];
  return checked(project, planner, plans, settings);
}
