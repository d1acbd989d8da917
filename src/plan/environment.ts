import type { Cell } from "../model/cell.js";
import type { Variables } from "../model/plan.js";
import type { Provision } from "../recipe/recipes.js";
import type { Scenario } from "../recipe/scenarios.js";
import type { Problems } from "../support/errors.js";
import type { ProcessEnv } from "../support/process-env.js";
import { fromCaller, guestSecrets } from "../support/secrets/variables.js";
import { suggest } from "../support/words.js";

export const LIBRARY_VERSION = "DD_INSTALLER_LIBRARY_VERSION";
export const INSTALL_SCRIPT_VERSION = "DD_INSTALL_SCRIPT_VERSION";

/** The variables that name a candidate build, as the steps see them. */
export const INSTALLER_VERSIONS = [
  "DD_INSTALLER_INSTALLER_VERSION",
  "DD_INSTALLER_AGENT_VERSION",
  LIBRARY_VERSION,
  "DD_INSTALLER_INJECTOR_VERSION",
  INSTALL_SCRIPT_VERSION,
];

/** The variable that names a build for one library's cells alone, such as DD_INSTALLER_LIBRARY_VERSION_NODEJS. */
export const libraryVersionName = (library: string): string =>
  `${LIBRARY_VERSION}_${library.toUpperCase().replace(/\W/g, "_")}`;

/** The variables with which the caller names candidate builds, for any library. */
export function candidateVariables(caller: ProcessEnv): Record<string, string> {
  const forOneLibrary = Object.keys(caller).filter((name) => name.startsWith(`${LIBRARY_VERSION}_`));
  return fromCaller(
    [...INSTALLER_VERSIONS, ...forOneLibrary.sort()].map((name) => [name, name]),
    caller,
  );
}

/** The candidate builds for a library's cells, by the names that steps see. As in system-tests, the plain name wins. */
export function candidatesFor(library: string, caller: ProcessEnv): Record<string, string> {
  const plainNames = INSTALLER_VERSIONS.map((name): [string, string] => [name, name]);
  return fromCaller([[LIBRARY_VERSION, libraryVersionName(library)], ...plainNames], caller);
}

/** The part of the caller's environment that can reach a guest. Read it once, since `process.env` is slow. */
export function callerVariables(caller: ProcessEnv): Pick<Variables, "environment" | "secrets"> {
  return { environment: candidateVariables(caller), secrets: guestSecrets(caller) };
}

const pairs = (values: Record<string, string>, terminator: string) =>
  Object.entries(values)
    .map(([key, value]) => `${key}=${value}${terminator}`)
    .join("");

export function findEnvironment({ environments }: Provision, env: string, problems: Problems) {
  const chosen = environments?.find((entry) => entry.env === env);
  if (chosen || !environments?.length) return chosen;
  const names = environments.map((entry) => entry.env);
  return problems.error(`unknown env "${env}"`, environments[0]?.at, suggest(env, names));
}

export function buildVariables(
  cell: Cell,
  scenario: Scenario,
  provision: Provision,
  caller: Pick<Variables, "environment" | "secrets">,
  problems: Problems,
): Variables {
  const chosen = findEnvironment(provision, cell.env, problems);
  const declared = Object.fromEntries(Object.entries(chosen?.values ?? {}).map(([key, value]) => [`DD_${key}`, value]));
  const environment = {
    DD_LANG: cell.library === "nodejs" ? "js" : cell.library,
    DD_env: cell.env,
    ...declared,
    DD_VM_NAME: cell.vm,
    DD_AGENT_ENV: pairs(scenario.agentEnv, "\n"),
    DD_APP_ENV: pairs(scenario.appEnv, " ") || "foo=bar",
    ...candidatesFor(cell.library, caller.environment),
  };
  return { environment, secrets: caller.secrets, declared: Object.keys(declared) };
}

/** Expands `$DD_x` and `${DD_x}`. The longest known name wins, and an unknown one stays as it is. */
export function expandVariables(text: string, environment: Record<string, string>): string {
  if (!text.includes("$")) return text;
  const names = Object.keys(environment).sort((a, b) => b.length - a.length);
  const pattern = new RegExp(`\\$(?:\\{(${names.join("|")})\\}|(${names.join("|")}))`, "g");
  return text.replace(pattern, (whole, braced?: string, bare?: string) => environment[braced ?? bare ?? ""] ?? whole);
}
