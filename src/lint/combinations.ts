import type { Step } from "../model/recipe.js";
import type { Vm } from "../model/vm.js";
import { expandMatrix, hasMatrix } from "../plan/expand.js";
import type { Project } from "../recipe/project.js";
import type { Provision, Weblog } from "../recipe/recipes.js";
import type { Scenario } from "../recipe/scenarios.js";
import { unique } from "../support/collections.js";

export interface NamedWeblog {
  library: string;
  name: string;
  recipe: Weblog;
}

/** Recipes together with a VM that they can run on. */
export interface Combination {
  scenario: Scenario;
  provision: Provision;
  library: string;
  weblog?: NamedWeblog;
  vm: Vm;
  /** For recipes outside the matrix: the steps that this combination is about. */
  only?: Step[];
}

export const stepsOfProvision = ({ steps, testedComponents, vmLogs }: Provision): Step[] =>
  [...steps, testedComponents, vmLogs].filter((step) => step !== undefined);

export const stepsOfWeblog = ({ langVariant, app }: Weblog): Step[] =>
  [langVariant, app].filter((step) => step !== undefined);

/** A recipe outside the matrix can run on any enabled VM of an OS type that each of its steps has an entry for. */
function likelyVms(project: Project, steps: Step[]): Vm[] {
  const typesOf = (step: Step) => step.entries.map(({ filters }) => filters.os_type ?? "linux");
  const named = unique(steps.flatMap(typesOf));
  const complete = named.filter((type) => steps.every((step) => typesOf(step).includes(type)));
  return project.vms.filter((vm) => !vm.disabled && (complete.length > 0 ? complete : named).includes(vm.os_type));
}

export function findCombinations(project: Project, weblogs: NamedWeblog[]): Combination[] {
  const withProvision = (scenario: Scenario | undefined) => {
    const provision = scenario && project.provision(scenario.provision, scenario.at);
    return provision ? [{ scenario, provision }] : [];
  };
  const scenarios = project.scenarios.flatMap(withProvision);
  const inMatrix = (hasMatrix(project) ? expandMatrix(project) : []).flatMap((cell): Combination[] => {
    const [found] = withProvision(project.scenario(cell.scenario));
    const weblog = weblogs.find(({ library, name }) => library === cell.library && name === cell.weblog);
    const vm = project.vm(cell.vm);
    return found && vm ? [{ ...found, library: cell.library, weblog, vm }] : [];
  });

  const covered = new Set(inMatrix.flatMap(({ provision, weblog }) => [provision, weblog]));
  const otherProvisions = scenarios
    .filter(
      ({ scenario, provision }) =>
        project.provisionNames.includes(scenario.name) &&
        scenario.name === scenario.provision &&
        !covered.has(provision),
    )
    .flatMap((found) => {
      const only = stepsOfProvision(found.provision);
      const libraries = project.libraries.length > 0 ? project.libraries : [""];
      return likelyVms(project, only).flatMap((vm) => libraries.map((library) => ({ ...found, library, vm, only })));
    });
  const usual = withProvision(project.defaultScenario)[0] ?? scenarios[0];
  const otherWeblogs = weblogs
    .filter((weblog) => !covered.has(weblog))
    .flatMap((weblog) => {
      const only = stepsOfWeblog(weblog.recipe);
      return usual
        ? likelyVms(project, only).map((vm) => ({ ...usual, library: weblog.library, weblog, vm, only }))
        : [];
    });
  return [...inMatrix, ...otherProvisions, ...otherWeblogs];
}
