import type { MatrixSelection } from "../plan/plan-matrix.js";
import type { RunSelection } from "../plan/plan-run.js";
import { openProject, type Project } from "../recipe/project.js";
import { isInteractive } from "../report/console.js";
import { InputError, type Problem } from "../support/errors.js";
import { shellWords } from "../support/quote.js";
import { listSome, splitList } from "../support/words.js";
import type { Flags } from "./flags/execution.js";
import { providerOf } from "./flags/providers.js";
import { printProblems, programName, stderr } from "./output.js";

const QUESTIONS = [
  { key: "vmLibrary", flag: "--vm-library", title: "Library" },
  { key: "vmWeblog", flag: "--vm-weblog", title: "Weblog" },
  { key: "vmEnv", flag: "--vm-env", title: "Environment" },
] as const;

const ownersOf = (weblog: string | undefined, project: Project) =>
  project.libraries.filter((library) => project.weblogNames(library).includes(weblog ?? ""));

function choicesFor(
  key: (typeof QUESTIONS)[number]["key"],
  project: Project,
  scenario: string | undefined,
  flags: Flags,
): string[] {
  const { libraries } = project;
  if (key === "vmLibrary") {
    const owners = ownersOf(flags.vmWeblog, project);
    return owners.length > 0 ? owners : libraries;
  }
  if (key === "vmWeblog")
    return (flags.vmLibrary ? [flags.vmLibrary] : libraries).flatMap((library) => project.weblogNames(library));
  const found = project.scenario(scenario);
  return (found && project.provision(found.provision)?.environments?.map(({ env }) => env)) ?? ["dev", "prod"];
}

async function ask(message: string, choices: string[]): Promise<string> {
  const { default: select } = await import("@inquirer/select");
  const options = choices.map((value) => ({ value, name: stderr.format(value) }));
  // Nothing has started, so Ctrl-C needs no clean-up.
  return select({ message, choices: options, pageSize: 15 }, { output: process.stderr }).catch(() => process.exit(130));
}

async function complete(given: string | undefined, flags: Flags): Promise<string | undefined> {
  const project = openProject({ root: flags.root, withProvision: flags.withProvision });
  const canAsk = Boolean(process.stdin.isTTY) && isInteractive(process.stderr);
  const added: string[] = [];
  let scenario = given;
  if (canAsk && !scenario && !project.defaultScenario && project.scenarios.length > 0) {
    scenario = await ask(
      "Scenario",
      project.scenarios.map(({ name }) => name),
    );
    added.push(scenario);
  }
  project.scenario(scenario);
  const missing: Problem[] = [];
  for (const { key, flag, title } of QUESTIONS.filter(({ key }) => !flags[key])) {
    const choices = choicesFor(key, project, scenario, flags);
    const isOnlyOwner = key === "vmLibrary" && choices.length === 1 && ownersOf(flags.vmWeblog, project).length === 1;
    if (isOnlyOwner) flags[key] = choices[0];
    else if (canAsk && choices.length > 0 && !project.problems.hasErrors) {
      flags[key] = await ask(title, choices);
      added.push(flag, flags[key]);
    } else {
      missing.push({
        severity: "error",
        message: `${flag} is missing`,
        hint: `Choose from: ${listSome(choices, 20) || "(none)"}.`,
      });
    }
  }
  if (missing.length > 0) throw new InputError([...project.problems.all, ...missing]);
  if (added.length > 0) stderr.print(["dim", `${programName()} ${shellWords([...process.argv.slice(2), ...added])}`]);
  return scenario;
}

/** On a terminal, asks for what the flags leave open. Elsewhere that is an error. */
export async function selectionOf(given: string | undefined, original: Flags): Promise<RunSelection> {
  const flags = { ...original };
  if (flags.scenarioGroup)
    throw new InputError("--scenario-group selects from the matrix", 'Use it with "matrix" or "plan --all".');
  const scenario = QUESTIONS.every(({ key }) => flags[key]) ? given : await complete(given, flags);
  const selection = { scenario, library: flags.vmLibrary ?? "", weblog: flags.vmWeblog ?? "", env: flags.vmEnv ?? "" };
  return { ...commonSelectionOf(flags), selection };
}

export const commonSelectionOf = (flags: Flags): Omit<RunSelection, "selection"> => ({
  root: flags.root,
  withProvision: flags.withProvision,
  set: flags.set,
  vms: flags.vmOnly,
  defaultVms: flags.vmDefaultVms,
  provider: providerOf(flags),
  onWarnings: printProblems,
});

export const matrixSelectionOf = (scenarios: string[], flags: Flags): MatrixSelection => ({
  ...commonSelectionOf(flags),
  scenarios: scenarios.flatMap(splitList),
  scenarioGroups: flags.scenarioGroup,
  libraries: splitList(flags.vmLibrary),
  weblogs: splitList(flags.vmWeblog),
  envs: splitList(flags.vmEnv),
});
