// `--changed-since`: describes each cell as it is and as it was at a git revision, and compares the two.

import path from "node:path";
import { InputDescriber, type InputSettings } from "../inputs/cell-inputs.js";
import { describeDifferences, UNKNOWN } from "../inputs/compare.js";
import { scopeOf } from "../inputs/copies/scope.js";
import { isOwnOutput } from "../inputs/own-output.js";
import { workTreeFiles } from "../inputs/work-tree.js";
import type { InputTree } from "../model/inputs.js";
import type { Plan } from "../model/plan.js";
import { openProject, type Project } from "../recipe/project.js";
import { getOrCreate, unique } from "../support/collections.js";
import { InputError } from "../support/errors.js";
import { isWithin, PACKAGE_ROOT, readIfPresent, realPathOf } from "../support/files.js";
import { candidateVariables } from "./environment.js";
import { expandMatrix, type MatrixCell, type MatrixFilters, rowOf } from "./expand.js";
import { Planner } from "./planner.js";
import type { Revision } from "./revision.js";
import { type PlanOptions, planSettingsOf, vmFilterOf } from "./settings.js";

export type TestOptions = Pick<InputSettings, "exec" | "execInputs" | "systemTests" | "logsDir" | "outputFiles">;

type Selection = PlanOptions & TestOptions & MatrixFilters;

export interface Changes {
  /** The plans whose inputs differ, in their order, each with the reasons. */
  reasons: Map<Plan, string[]>;
  /** The cells that the selection had then and has no longer. */
  removed: MatrixCell[];
}

function projectAt(root: string, selection: Selection): Project | undefined {
  try {
    return openProject({ ...selection, root });
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** An absolute path or a link can lead the old project to a file of today, which would always equal itself. */
function historyTest(oldRoot: string, dir: string, revision: Revision): (name: string) => boolean {
  const isInstalled = !isWithin(PACKAGE_ROOT, revision.top) || PACKAGE_ROOT.includes("/node_modules/");
  const answers = new Map<string, boolean>();
  return (name) =>
    getOrCreate(answers, name, () => {
      const file = realPathOf(path.resolve(oldRoot, name));
      if (isWithin(file, dir)) return false;
      // The installed package counts as unchanged, unless the project itself lies inside it.
      if (isInstalled && isWithin(file, PACKAGE_ROOT) && !isWithin(revision.top, PACKAGE_ROOT)) return false;
      return !isWithin(file, revision.top) || revision.differsAt(file);
    });
}

function compare(plans: Plan[], project: Project, revision: Revision, selection: Selection): Changes {
  const [{ top }, { dir, files }] = [revision, revision.open()];
  const inCopy = (file: string) => (isWithin(file, top) ? path.join(dir, path.relative(top, file)) : file);
  const old = projectAt(inCopy(realPathOf(project.root)), selection);
  if (!old) return { reasons: new Map(plans.map((plan) => [plan, ["the project is new"]])), removed: [] };

  const settings = planSettingsOf(selection);
  const { processEnv } = settings;
  const oldCells = expandMatrix(old, { ...selection, whyCannotRun: vmFilterOf(selection) });
  const [oldRows, rows] = [new Set(oldCells.map(rowOf)), new Set(expandMatrix(project, selection).map(rowOf))];
  // A candidate build that the caller names is what has to be tested, so it counts as a change.
  const candidates = Object.keys(candidateVariables(processEnv)).map((name) => [name, undefined]);
  const planner = new Planner(old, { ...settings, processEnv: { ...processEnv, ...Object.fromEntries(candidates) } });
  const oldPlans = plans.map(({ cell }) => (oldRows.has(rowOf(cell)) ? planner.plan(cell) : undefined));
  const broken = new Set(old.problems.all.filter(({ severity }) => severity === "error").map(({ at }) => at?.file));

  const mayDiffer = (manifest: string) => {
    const [now, then] = [project, old].map(({ root }) => readIfPresent(path.join(root, manifest)));
    return now !== then || Boolean(now?.includes("!include"));
  };
  const describe = (one: Project, execDir: string, files: () => string[]) =>
    new InputDescriber(one, { ...selection, provider: undefined, processEnv, execDir, revision: { files, mayDiffer } });
  const now = describe(project, process.cwd(), () => workTreeFiles(top, isOwnOutput(top, selection, processEnv)));
  const then = describe(old, inCopy(process.cwd()), () => files);

  const hasNoHistory = historyTest(old.root, dir, revision);
  const includes = old.documents.files.filter(hasNoHistory);
  const sourcesOutside = new Map<unknown, string[]>();
  const outside = (key: unknown, find: () => string[]) => getOrCreate(sourcesOutside, key, find);
  function outsideGit(plan: Plan): InputTree {
    const { execFiles, localFiles } = then.of(plan);
    const read = [execFiles, localFiles].flatMap((tree) =>
      outside(tree, () =>
        Object.keys(tree).filter((name) => !String(tree[name]).startsWith("link") && hasNoHistory(name)),
      ),
    );
    const copied = plan.steps.flatMap(({ copies }) =>
      copies.flatMap((copy) =>
        outside(copy.localPath, () =>
          scopeOf(plan.root, copy).some(({ start }) => hasNoHistory(start)) ? [copy.localPath] : [],
        ),
      ),
    );
    const linked = copied.length > 0 ? [] : then.sourcesOf(plan).filter(hasNoHistory);
    return Object.fromEntries([...includes, ...read, ...copied, ...linked].map((name) => [name, UNKNOWN]));
  }

  function reasonsFor(plan: Plan, oldPlan: Plan | undefined): string[] {
    if (plan.unplanned) return ["it cannot be planned"];
    if (!oldRows.has(rowOf(plan.cell))) return ["new in the matrix"];
    const places = oldPlan && [...oldPlan.steps.map(({ entry }) => entry), ...oldPlan.checks].map(({ at }) => at.file);
    if (!oldPlan || unique(places ?? []).some((file) => broken.has(file))) return ["it could not be planned then"];
    const before = { ...then.of(oldPlan), outsideGit: outsideGit(oldPlan) };
    return describeDifferences(before, { ...now.of(plan), outsideGit: {} });
  }

  const reasons = plans.map((plan, index): [Plan, string[]] => [plan, reasonsFor(plan, oldPlans[index])]);
  return {
    reasons: new Map(reasons.filter(([, why]) => why.length > 0)),
    removed: oldCells.filter((cell) => !rows.has(rowOf(cell))),
  };
}

/** What cannot be compared counts as changed. */
export function changesSince(revision: Revision, plans: Plan[], project: Project, selection: Selection): Changes {
  try {
    return compare(plans, project, revision, selection);
  } finally {
    revision.close();
  }
}
