import { hasLocalPart } from "../model/plan.js";
import type { Step } from "../model/recipe.js";
import { buildVariables } from "../plan/environment.js";
import { explainMisses, type Facts, factsOf } from "../plan/match.js";
import { orderSteps } from "../plan/order.js";
import { Planner } from "../plan/planner.js";
import { findProvider } from "../providers/index.js";
import type { Project } from "../recipe/project.js";
import { getOrCreate } from "../support/collections.js";
import type { Location } from "../support/errors.js";
import { listSome } from "../support/words.js";
import type { Combination } from "./combinations.js";

interface Gap {
  step: Step;
  facts: Facts;
  vms: Set<string>;
  inMatrix: boolean;
}

/** Plans every combination, which finds missing files and secrets in cached steps, and reports once each step that lacks an entry. */
export function checkCoverage(project: Project, combinations: Combination[], allSteps: Step[]): void {
  const { problems } = project;
  const planner = new Planner(project, { provider: findProvider("container"), processEnv: process.env });
  const gaps = new Map<Location, Gap>();
  for (const { scenario, provision, library, weblog, vm, only } of combinations) {
    for (const env of provision.environments?.map((entry) => entry.env) ?? ["dev", "prod"]) {
      const cell = { scenario: scenario.name, library, weblog: weblog?.name ?? "", env, vm: vm.name };
      const facts = factsOf(vm, env, library, weblog?.recipe.apps);
      const variables = buildVariables(cell, scenario, provision, { environment: {}, secrets: {} }, problems);
      planner.planSteps(orderSteps(provision, weblog?.recipe, problems), facts, variables, (step) => {
        if (only && !only.some(({ at }) => at === step.at)) return;
        getOrCreate(gaps, step.at, () => ({ step, facts, vms: new Set<string>(), inMatrix: !only })).vms.add(vm.name);
      });
      if (weblog) planner.planChecks(provision, weblog.recipe, facts, scenario);
    }
  }
  for (const { step, facts, vms, inMatrix } of gaps.values()) {
    const message = `step "${step.id}" has no entry for ${listSome([...vms])}`;
    problems.add({ severity: inMatrix ? "error" : "warning", message, at: step.at, hint: explainMisses(step, facts) });
  }

  // Also check the files of entries that no VM chose, unless a local command could create them.
  const entries = allSteps.flatMap((step) => step.entries);
  const mayBeMade = entries.some((entry) => hasLocalPart({ entry }));
  for (const entry of entries) {
    planner.checkFiles([
      { entry, copies: mayBeMade ? [] : entry.copyFiles.filter((copy) => !copy.localPath.includes("$")) },
    ]);
  }
}
