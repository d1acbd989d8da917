// A candidate build that the caller names is either tested or refused. The release must never pass in its place.

import path from "node:path";
import { sourcesOf } from "../inputs/copies/sources.js";
import type { Plan } from "../model/plan.js";
import type { Project } from "../recipe/project.js";
import { getOrCreate, unique } from "../support/collections.js";
import { statOf } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { shellQuote } from "../support/quote.js";
import { suggest } from "../support/words.js";
import { candidateVariables, INSTALL_SCRIPT_VERSION, LIBRARY_VERSION, libraryVersionName } from "./environment.js";

/** One CI configuration may name builds for all of these, even where a project has no weblog for some. */
const SYSTEM_TESTS_LIBRARIES = ["dotnet", "java", "nodejs", "php", "python", "ruby"];

const INSTALL_SCRIPT = "binaries/install_script_agent7.sh";

/** The command with which system-tests' jobs fetch a build of the install script. `version` is shell text. */
export const fetchInstallScript = (root: string, version: string): string =>
  `aws s3 cp s3://system-tests-aws-agent-linux-install-script/${version}/${path.basename(INSTALL_SCRIPT)} ${shellQuote(path.posix.join(root, INSTALL_SCRIPT))}`;

/** The names by which the caller can give each library its own build. */
export const libraryVersionNames = (project: Project): string[] =>
  unique([...SYSTEM_TESTS_LIBRARIES, ...project.libraries].map(libraryVersionName));

function checkLibraryVersions(project: Project, given: Record<string, string>): void {
  const known = libraryVersionNames(project);
  const plain = given[LIBRARY_VERSION];
  for (const name of Object.keys(given).filter((name) => name.startsWith(`${LIBRARY_VERSION}_`))) {
    if (!known.includes(name)) {
      const suffix = (variable: string) => variable.slice(LIBRARY_VERSION.length + 1);
      const hint = suggest(suffix(name), known.map(suffix));
      project.problems.error(`${name} names no library, so its build would not be tested`, undefined, hint);
    } else if (plain && plain !== given[name]) {
      project.problems.warn(`${name} is not used, because ${LIBRARY_VERSION} is ${plain}`);
    }
  }
}

/** Recipes do not read this variable. They run the script that they find in binaries/, or else the released one. */
function checkInstallScript({ root, problems }: Project, plans: Plan[], version: string | undefined): void {
  const refuse = (reason: string, hint: string) =>
    problems.error(`the build in ${INSTALL_SCRIPT_VERSION} would not be tested: ${reason}`, undefined, hint);
  const script = path.join(root, INSTALL_SCRIPT);
  const sources = new Map<string, boolean>();
  const includesScript = ({ localPath }: { localPath: string }) =>
    getOrCreate(sources, localPath, () =>
      sourcesOf(root, localPath).found.some((source) => !path.relative(source, script).startsWith("..")),
    );
  const exists = statOf(script)?.isFile();
  for (const { cell, steps, environment } of plans.filter((plan) => plan.environment[INSTALL_SCRIPT_VERSION])) {
    if (environment[INSTALL_SCRIPT_VERSION] !== version)
      refuse(`${INSTALL_SCRIPT} can be only one build`, "Give it in the environment, and make one run for each build.");
    else if (!exists)
      refuse(`${INSTALL_SCRIPT} does not exist`, `Fetch it: ${fetchInstallScript(root, shellQuote(version ?? ""))}`);
    else if (!steps.some(({ copies }) => copies.some(includesScript)))
      refuse(`no step of ${cell.scenario} copies ${INSTALL_SCRIPT}`, "Leave that scenario out, or unset the variable.");
  }
}

/** Reports to `project.problems` each candidate build that these plans would not test. */
export function checkCandidates(project: Project, plans: Plan[], caller: ProcessEnv): void {
  const given = candidateVariables(caller);
  checkLibraryVersions(project, given);
  checkInstallScript(project, plans, given[INSTALL_SCRIPT_VERSION]);
}
