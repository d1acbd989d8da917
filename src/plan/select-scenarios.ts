import path from "node:path";
import { SCENARIOS_SOURCE } from "../recipe/layout.js";
import { findNamed, type Project } from "../recipe/project.js";
import { unique } from "../support/collections.js";
import { readIfPresent } from "../support/files.js";
import { suggest } from "../support/words.js";

interface Candidate {
  name: string;
  /** These two are unknown when a scenario cannot be read. It is then selected, so that its error is reported. */
  provision?: string;
  groups?: string[];
}

/** The scenario of this name, if its declaration cannot be read. */
export function unreadableScenario(project: Project, name: string) {
  const found = findNamed([...project.scenarios, ...project.unreadableScenarios], name);
  return found && "problem" in found ? found : undefined;
}

/** system-tests accepts `simple-onboarding` for `simple_onboarding`. */
const fold = (group: string) => group.toLowerCase().replaceAll("-", "_");

/** For a copy of system-tests' recipes without its Python: the groups that tracers pass beside those with VMs. */
const BUILT_IN_OTHER_GROUPS = ["docker_ssi", "lib_injection", "lib_injection_appsec", "lib_injection_profiling"];

/**
 * The names of all of a checkout's scenarios and groups, with or without VMs. They select no cell, and serve only to
 * tell a name that is meant for system-tests' other jobs from a misspelt one.
 */
function declaredInCheckout({ root, layout }: Project): { scenarios: string[]; groups: string[] } {
  if (layout.name !== "system-tests") return { scenarios: [], groups: [] };
  const namesIn = (file: string, declaration: RegExp) => readIfPresent(path.join(root, file))?.match(declaration);
  const groupsSource = path.join(path.dirname(SCENARIOS_SOURCE), "core.py");
  return {
    scenarios: namesIn(SCENARIOS_SOURCE, /(?<=^ {4})\w+(?= = \w+\()/gm) ?? [],
    groups: namesIn(groupsSource, /(?<=^ {4})\w+(?= = ScenarioGroup\()/gm) ?? BUILT_IN_OTHER_GROUPS,
  };
}

/** Says which scenarios the names and groups select: all, if there are none. What is unknown goes to `project.problems`. */
export function scenarioFilter(
  project: Project,
  { scenarios = [], scenarioGroups = [] }: { scenarios?: string[]; scenarioGroups?: string[] },
): (scenario: Candidate) => boolean {
  if (scenarios.length + scenarioGroups.length === 0) return () => true;
  const { problems } = project;
  const all = [...project.scenarios, ...project.unreadableScenarios];
  const declared = declaredInCheckout(project);
  const names = scenarios.flatMap((name) => {
    if (findNamed(all, name) || !declared.scenarios.includes(fold(name))) return project.scenario(name)?.name ?? [];
    return problems.warn(`scenario ${name} runs on no VM, so it adds no cell`) ?? [];
  });
  const wanted = scenarioGroups.map(fold);
  const known = unique(all.flatMap(({ groups }) => groups ?? []));
  for (const group of scenarioGroups.filter((group) => !known.map(fold).includes(fold(group)))) {
    if (declared.groups.includes(fold(group))) problems.warn(`no scenario of group "${group}" runs on a VM`);
    else problems.error(`unknown scenario group "${group}"`, undefined, suggest(group, known.sort()));
  }
  // A provision folder's name selects every scenario that uses it.
  const byProvision = names.filter((name) => project.provisionNames.includes(name));
  return ({ name, provision, groups }) =>
    names.includes(name) ||
    (provision === undefined ? byProvision.length > 0 : names.includes(provision)) ||
    (groups ?? wanted).some((group) => wanted.includes(fold(group)));
}
