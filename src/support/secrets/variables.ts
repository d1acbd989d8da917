import type { ProcessEnv } from "../process-env.js";
import { isVariableName, splitList } from "../words.js";

/** The guest's name for each secret, and the caller's. */
export const SECRET_SOURCES: Record<string, string> = {
  DD_API_KEY: "DD_API_KEY_ONBOARDING",
  DD_APP_KEY: "DD_APP_KEY_ONBOARDING",
  DD_DOCKER_LOGIN: "DOCKER_LOGIN",
  DD_DOCKER_LOGIN_PASS: "DOCKER_LOGIN_PASS",
};

// Never sent to a guest, but a local command or a cloud tool could print them.
const CALLER_SECRETS =
  /^(AWS_(SECRET_ACCESS_KEY|SESSION_TOKEN)|PROVISION_SSH_PASSWORD|PULUMI_(ACCESS_TOKEN|CONFIG_PASSPHRASE)|DD_(API|APP|APPLICATION)_KEY(_ONBOARDING)?(_?\d+)?)$/;

export function fromCaller(sources: [string, string][], caller: ProcessEnv): Record<string, string> {
  return Object.fromEntries(sources.flatMap(([name, source]) => (caller[source] ? [[name, caller[source]]] : [])));
}

export function secretSources(caller: ProcessEnv): [string, string][] {
  const extra = splitList(caller.PROVISION_SECRETS).filter(isVariableName);
  return [...Object.entries(SECRET_SOURCES), ...extra.map((name): [string, string] => [name, name])];
}

export const guestSecrets = (caller: ProcessEnv): Record<string, string> => fromCaller(secretSources(caller), caller);

export const secretValues = (caller: ProcessEnv): string[] => [
  ...Object.values(guestSecrets(caller)),
  ...Object.keys(caller).flatMap((name) => (CALLER_SECRETS.test(name) ? (caller[name] ?? []) : [])),
];
