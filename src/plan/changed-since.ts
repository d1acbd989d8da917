// `--changed-since`: describes each cell as it is and as it was at a git revision, and compares the two.

import path from "node:path";
import { InputDescriber, type InputSettings } from "../inputs/cell-inputs.js";
import { describeDifferences, UNKNOWN } from "../inputs/compare.js";
import { scopeOf } from "../inputs/copies/scope.js";
import { isOwnOutput } from "../inputs/own-output.js";
import { workTreeFiles } from "../inputs/work-tree.js";
import type { InputTree } from "../model/inputs.js";
import type { Plan } from "../model/plan.js";
import type { Copy } from "../model/recipe.js";
import { openProject, type Project } from "../recipe/project.js";
import { getOrCreate } from "../support/collections.js";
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

/** The project as it was, in the revision's copy. */
interface OldProject {
  project: Project;
  dir: string;
  describer: InputDescriber;
}

/**
 * Returns a search for what an old plan reads outside the copy. An absolute path or a link leads it to a file of today,
 * which would always equal itself, so only git can say that such a file is unchanged.
 */
function outsideGitFinder({ project, dir, describer }: OldProject, revision: Revision): (plan: Plan) => InputTree {
  // The installed package counts as unchanged, unless the repository tracks it.
  const isInstalled = !isWithin(PACKAGE_ROOT, revision.top) || PACKAGE_ROOT.includes("/node_modules/");
  const answers = new Map<string, boolean>();
  const mayDiffer = (name: string) =>
    getOrCreate(answers, name, () => {
      const file = realPathOf(path.resolve(project.root, name));
      if (isWithin(file, dir) || (isInstalled && isWithin(file, PACKAGE_ROOT))) return false;
      return !isWithin(file, revision.top) || revision.differsAt(file);
    });
  const lists = new Map<unknown, string[]>();
  const ofCopy = (copy: Copy) =>
    getOrCreate(lists, copy.localPath, () =>
      scopeOf(project.root, copy).some(({ start }) => mayDiffer(start)) ? [copy.localPath] : [],
    );
  const ofCommand = (files: InputTree) =>
    getOrCreate(lists, files, () =>
      Object.keys(files).filter((name) => !`${files[name]}`.startsWith("link") && mayDiffer(name)),
    );
  const includes = project.documents.files.filter(mayDiffer);
  return (plan) => {
    const { execFiles, localFiles } = describer.of(plan);
    const copies = plan.steps.flatMap((step) => step.copies.flatMap(ofCopy));
    const copied = copies.length > 0 ? copies : describer.sourcesOf(plan).filter(mayDiffer);
    const names = [...includes, ...copied, ...ofCommand(execFiles), ...ofCommand(localFiles)];
    return Object.fromEntries(names.map((name) => [name, UNKNOWN]));
  };
}

function compare(plans: Plan[], project: Project, revision: Revision, selection: Selection): Changes {
  const { top } = revision;
  const { dir, files } = revision.open();
  const inCopy = (file: string) => (isWithin(file, top) ? path.join(dir, path.relative(top, file)) : file);
  const old = projectAt(inCopy(realPathOf(project.root)), selection);
  if (!old) return { reasons: new Map(plans.map((plan) => [plan, ["the project is new"]])), removed: [] };

  const settings = planSettingsOf(selection);
  const { processEnv } = settings;
  const oldCells = expandMatrix(old, { ...selection, whyCannotRun: vmFilterOf(selection) });
  const oldRows = new Set(oldCells.map(rowOf));
  // A candidate build that the caller names is what has to be tested, so it counts as a change.
  const noCandidates = Object.fromEntries(Object.keys(candidateVariables(processEnv)).map((name) => [name, undefined]));
  const planner = new Planner(old, { ...settings, processEnv: { ...processEnv, ...noCandidates } });
  const oldPlans = plans.map(({ cell }) => (oldRows.has(rowOf(cell)) ? planner.plan(cell) : undefined));
  const broken = new Set(old.problems.all.filter(({ severity }) => severity === "error").map(({ at }) => at?.file));
  const isBroken = ({ steps, checks }: Plan) =>
    [...steps.map(({ entry }) => entry), ...checks].some(({ at }) => broken.has(at.file));

  const mayDiffer = (manifest: string) => {
    const [now, then] = [project, old].map(({ root }) => readIfPresent(path.join(root, manifest)));
    return now !== then || Boolean(now?.includes("!include"));
  };
  const describerOf = (one: Project, execDir: string, files: () => string[]) =>
    new InputDescriber(one, { ...selection, provider: undefined, processEnv, execDir, revision: { files, mayDiffer } });
  const now = describerOf(project, process.cwd(), () => workTreeFiles(top, isOwnOutput(top, selection, processEnv)));
  const then = describerOf(old, inCopy(process.cwd()), () => files);
  const outsideGit = outsideGitFinder({ project: old, dir, describer: then }, revision);

  function reasonsFor(plan: Plan, oldPlan: Plan | undefined): string[] {
    if (plan.unplanned) return ["it cannot be planned"];
    if (!oldRows.has(rowOf(plan.cell))) return ["new in the matrix"];
    if (!oldPlan || isBroken(oldPlan)) return ["it could not be planned then"];
    const before = { ...then.of(oldPlan), outsideGit: outsideGit(oldPlan) };
    return describeDifferences(before, { ...now.of(plan), outsideGit: {} });
  }

  const reasons = plans.map((plan, index): [Plan, string[]] => [plan, reasonsFor(plan, oldPlans[index])]);
  const rows = new Set(expandMatrix(project, selection).map(rowOf));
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
