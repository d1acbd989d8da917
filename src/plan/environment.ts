import type { Provision } from "../recipe/recipes.js";
import type { Scenario } from "../recipe/scenarios.js";
import type { Problems } from "../support/errors.js";
import { splitList, suggest } from "../support/words.js";
import type { Cell, Variables } from "./types.js";

export type CallerEnv = Record<string, string | undefined>;

/** The guest's name for each secret, and the caller's. */
export const SECRET_SOURCES: Record<string, string> = {
  DD_API_KEY: "DD_API_KEY_ONBOARDING",
  DD_APP_KEY: "DD_APP_KEY_ONBOARDING",
  DD_DOCKER_LOGIN: "DOCKER_LOGIN",
  DD_DOCKER_LOGIN_PASS: "DOCKER_LOGIN_PASS",
};

const INSTALLER_VERSIONS = ["INSTALLER", "AGENT", "LIBRARY", "INJECTOR"].map((part) => `DD_INSTALLER_${part}_VERSION`);

// Never sent to a guest, but a local command or a cloud tool could print them.
const CALLER_SECRETS = [
  "AWS_SECRET_ACCESS_KEY",
  "AWS_SESSION_TOKEN",
  "PULUMI_ACCESS_TOKEN",
  "PULUMI_CONFIG_PASSPHRASE",
];

function fromCaller(sources: [string, string][], caller: CallerEnv): Record<string, string> {
  return Object.fromEntries(sources.flatMap(([name, source]) => (caller[source] ? [[name, caller[source]]] : [])));
}

export function secretSources(caller: CallerEnv): [string, string][] {
  const extra = splitList(caller.PROVISION_SECRETS).filter((name) => /^[A-Za-z_]\w*$/.test(name));
  return [...Object.entries(SECRET_SOURCES), ...extra.map((name): [string, string] => [name, name])];
}

export const guestSecrets = (caller: CallerEnv): Record<string, string> => fromCaller(secretSources(caller), caller);

export const secretValues = (caller: CallerEnv): string[] => [
  ...Object.values(guestSecrets(caller)),
  ...CALLER_SECRETS.flatMap((name) => caller[name] ?? []),
];

/** The part of the caller's environment that guests get. Read once: `process.env` is slow. */
export function callerVariables(caller: CallerEnv): Pick<Variables, "environment" | "secrets"> {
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
