import type { Plan } from "../../model/plan.js";
import type { Project } from "../project.js";
import type { Manifests } from "./manifests.js";

/** Real manifests are large, and another library's manifest cannot apply, so it is not read. */
export const canApply = (project: Project, component: string, libraries: Set<string>): boolean =>
  libraries.has(component) || !project.libraries.includes(component);

/** The manifests that can apply to these cells' checks. Errors go to `project.problems`. */
export async function loadManifests(project: Project, plans: Plan[]): Promise<Manifests | undefined> {
  const libraries = new Set(plans.filter((plan) => plan.checks.length > 0).map((plan) => plan.cell.library));
  const wanted = (component: string) => canApply(project, component, libraries);
  return libraries.size > 0 ? new (await import("./manifests.js")).Manifests(project, wanted, "warning") : undefined;
}
