import type { Plan } from "../plan/types.js";
import type { Project } from "../recipe/project.js";
import type { ProjectRules } from "../run/context.js";

/** Reads what a run needs beside its plans, so that a mistake there too is found before any machine starts. */
export async function loadRules(project: Project, plans: Plan[]): Promise<ProjectRules> {
  const libraries = new Set(plans.filter((plan) => plan.checks.length > 0).map((plan) => plan.cell.library));
  // Real manifests are large, and those of other libraries cannot apply.
  const wanted = (component: string) => libraries.has(component) || !project.libraries.includes(component);
  const manifests = libraries.size > 0 ? new (await import("./manifests.js")).Manifests(project, wanted) : undefined;
  const { transientErrors } = project;
  project.problems.throwIfErrors();
  return { manifests, transientErrors };
}
