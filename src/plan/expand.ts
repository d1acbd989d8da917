import type { Cell } from "../model/cell.js";
import type { Vm } from "../model/vm.js";
import type { Project } from "../recipe/project.js";
import { compareText, type Location } from "../support/errors.js";
import { suggest } from "../support/words.js";
import { checkSpecs, exclusionsOf, hasMatrix, readMatrix } from "./matrix-file.js";
import { scenarioFilter, unreadableScenario } from "./select-scenarios.js";
import { type DefaultVms, isWanted } from "./select-vms.js";

export { hasMatrix };

export type MatrixCell = Omit<Cell, "env">;

export interface MatrixFilters {
  scenarios?: string[];
  /** Their scenarios are selected beside those that are named. */
  scenarioGroups?: string[];
  libraries?: string[];
  weblogs?: string[];
  vms?: string[];
  defaultVms?: DefaultVms;
  /** Leaves out the VMs for which it gives a reason. */
  whyCannotRun?: (vm: Vm) => string | undefined;
}

export const rowOf = ({ scenario, library, weblog, vm }: MatrixCell): string =>
  [scenario, library, weblog, vm].join("\t");

const accepts = (wanted: string[] | undefined, name: string) => !wanted?.length || wanted.includes(name);

/** The matrix's cells in a fixed order, each once. What is wrong goes to `project.problems`. */
export function expandMatrix(project: Project, filters: MatrixFilters = {}): MatrixCell[] {
  const { problems, layout } = project;
  if (!hasMatrix(project))
    return problems.error(`${layout.matrix} does not exist`, undefined, "docs/matrix.md shows how to write one.") ?? [];
  const file = readMatrix(project.documents, layout.matrix);
  if (!file) return [];

  const isChosen = scenarioFilter(project, filters);
  checkFilters(project, filters);
  checkSpecs(project, file);
  const vms = project.vms.filter(
    (vm) => isWanted(vm, filters.defaultVms ?? "all") && accepts(filters.vms, vm.name) && !filters.whyCannotRun?.(vm),
  );
  const cells = new Map<string, MatrixCell>();
  const addWeblog = (scenario: string, library: string, weblog: string, at: Location) => {
    if (
      !accepts(filters.libraries, library) ||
      !accepts(filters.weblogs, weblog) ||
      !project.weblog(library, weblog, at)
    )
      return;
    const isExcluded = exclusionsOf(file, { library, weblog });
    for (const { name: vm } of vms.filter((vm) => !isExcluded(vm))) {
      const cell = { scenario, library, weblog, vm };
      cells.set(rowOf(cell), cell);
    }
  };

  for (const [index, row] of file.matrix.scenario_matrix.entries()) {
    const node = file.doc.child("scenario_matrix", index);
    const chosen = row.scenarios
      .flatMap(
        (name, at) => unreadableScenario(project, name) ?? project.scenario(name, node.child("scenarios", at).at) ?? [],
      )
      .filter(isChosen);
    const weblogs = row.weblogs.flatMap((group, at) =>
      Object.entries(group).flatMap(([library, names]) =>
        names.map((name, n) => [library, name, node.child("weblogs", at, library, n).at] as const),
      ),
    );
    for (const scenario of chosen) for (const weblog of weblogs) addWeblog(scenario.name, ...weblog);
  }
  return [...cells].sort(([a], [b]) => compareText(a, b)).map(([, cell]) => cell);
}

function checkFilters(project: Project, { libraries = [], weblogs = [], vms = [] }: MatrixFilters): void {
  const check = (what: string, names: string[], known: string[]) => {
    for (const name of names.filter((name) => !known.includes(name)))
      project.problems.error(`unknown ${what} "${name}"`, undefined, suggest(name, known));
  };
  check("library", libraries, project.libraries);
  check(
    "weblog",
    weblogs,
    project.libraries.flatMap((library) => project.weblogNames(library)),
  );
  for (const name of vms.filter((name) => project.vm(name)?.disabled))
    project.problems.warn(`${name} is disabled, so it is in no matrix`);
}
