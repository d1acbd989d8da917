import { kindOf } from "../checks/index.js";
import type { Check } from "../model/check.js";
import type { Step } from "../model/recipe.js";
import { splitAtSnapshot } from "../plan/order.js";
import { warnOfUnmatchedChecks } from "../plan/unmatched.js";
import type { ProviderSource } from "../providers/index.js";
import { isForOwnShell } from "../recipe/interpreter.js";
import { checkKnownFailures } from "../recipe/known-failures.js";
import { openProject } from "../recipe/project.js";
import type { Provision } from "../recipe/recipes.js";
import { unique } from "../support/collections.js";
import type { Problem, Problems } from "../support/errors.js";
import { findCombinations, stepsOfProvision, stepsOfWeblog } from "./combinations.js";
import { checkComponentsOutput } from "./components-output.js";
import { checkCoverage } from "./coverage.js";
import { checkEntries } from "./entries.js";
import { checkManifests } from "./manifest-order.js";
import { checkService } from "./services.js";
import { checkShellSyntax, type Script } from "./shell-syntax.js";
import { checkVariables } from "./variables.js";

const keysOf = (provision: Provision) =>
  unique(provision.environments?.flatMap(({ values }) => Object.keys(values)) ?? []);

function checkCommands(steps: Step[], declared: string[], problems: Problems): void {
  for (const step of steps) {
    for (const entry of step.entries) {
      checkVariables(step, entry, declared, problems);
      if (step.kind === "weblog") checkService(entry, problems);
      if (step.kind === "tested_components" && entry.filters.os_type !== "windows" && isForOwnShell(step, entry))
        checkComponentsOutput(entry, problems);
    }
  }
}

function shellScripts(steps: Step[], recipes: { checks?: Check[] }[]): Script[] {
  const isShell = ({ os_type, os_branch }: Step["entries"][number]["filters"]) =>
    os_type !== "windows" && os_branch !== "windows";
  const commands = steps
    .flatMap((step) =>
      step.entries.map((entry) => ({ entry, readable: isShell(entry.filters) && isForOwnShell(step, entry) })),
    )
    .flatMap(({ entry, readable }) => [
      { text: readable ? entry.remoteCommand : null, at: entry.placeOf("remote-command") },
      { text: entry.localCommand, at: entry.placeOf("local-command") },
    ]);
  const checks = recipes
    .flatMap((recipe) => recipe.checks ?? [])
    .map(({ probe, filters, at }) => ({
      text: isShell(filters) ? kindOf(probe).scriptOf?.(probe) : null,
      at,
    }));
  return [...commands, ...checks].flatMap(({ text, at }) => (text ? [{ text, at }] : []));
}

/** Checks every recipe against every VM that it can meet, with no machine. Each problem is listed once. */
export async function lint(root?: string, source: ProviderSource = {}): Promise<Problem[]> {
  const project = openProject({ ...source, root });
  const { problems } = project;
  for (const { problem } of project.unreadableScenarios) problems.add(problem);
  const provisions = project.provisionNames.flatMap((name) => project.provision(name) ?? []);
  const weblogs = project.libraries.flatMap((library) =>
    project.weblogNames(library).flatMap((name) => {
      const recipe = project.weblog(library, name);
      return recipe ? [{ library, name, recipe }] : [];
    }),
  );
  const weblogSteps = weblogs.flatMap(({ recipe }) => stepsOfWeblog(recipe));
  const steps = [...provisions.flatMap(stepsOfProvision), ...weblogSteps];

  for (const provision of provisions) {
    splitAtSnapshot(provision, problems);
    checkCommands(stepsOfProvision(provision), keysOf(provision), problems);
    for (const { id, at } of provision.unlisted) {
      problems.warn(
        `step "${id}" is defined but not listed, so it never runs`,
        at,
        "Add it to provision_steps, or remove it.",
      );
    }
  }
  // A scenario may name a shipped provision.
  const named = [...project.scenarios, project.defaultScenario].flatMap(
    (scenario) => (scenario && project.provision(scenario.provision, scenario.at)) ?? [],
  );
  const used = unique([...provisions, ...named]);
  checkCommands(weblogSteps, used.flatMap(keysOf), problems);
  const withChecks = [...provisions, ...weblogs.map(({ recipe }) => recipe), ...project.scenarios];
  const takesAnyEnv = used.some((provision) => !provision.environments);
  const envs = takesAnyEnv ? [] : unique(used.flatMap(({ environments }) => environments?.map(({ env }) => env) ?? []));
  checkEntries(project, steps, envs);
  warnOfUnmatchedChecks(
    project,
    withChecks.flatMap(({ checks }) => checks ?? []),
    envs,
  );
  checkCoverage(project, findCombinations(project, weblogs), steps);
  checkManifests(project);
  checkKnownFailures(project);
  void project.transientErrors;
  await checkShellSyntax(shellScripts(steps, withChecks), problems);
  return problems.all;
}
