import type { Cell } from "../model/cell.js";
import type { Variables } from "../model/plan.js";
import type { Provision } from "../recipe/recipes.js";
import type { Scenario } from "../recipe/scenarios.js";
import type { Problems } from "../support/errors.js";
import type { ProcessEnv } from "../support/process-env.js";
import { fromCaller, guestSecrets } from "../support/secrets/variables.js";
import { suggest } from "../support/words.js";

export const INSTALLER_VERSIONS = ["INSTALLER", "AGENT", "LIBRARY", "INJECTOR"].map(
  (part) => `DD_INSTALLER_${part}_VERSION`,
);

/** The part of the caller's environment that guests get. Read once: `process.env` is slow. */
export function callerVariables(caller: ProcessEnv): Pick<Variables, "environment" | "secrets"> {
  const versions = INSTALLER_VERSIONS.map((name): [string, string] => [name, name]);
  return { environment: fromCaller(versions, caller), secrets: guestSecrets(caller) };
}

const pairs = (values: Record<string, string>, after: string) =>
  Object.entries(values)
    .map(([key, value]) => `${key}=${value}${after}`)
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
    ...caller.environment,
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
