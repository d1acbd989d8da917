import path from "node:path";
import * as z from "zod/mini";
import type { Vm } from "../model/vm.js";
import type { ProcessEnv } from "../support/process-env.js";
import type { Address, Endpoint } from "./endpoint.js";
import type { LoginSettings } from "./login-settings.js";
import { knownName, lookUpHost } from "./ssh/login/known-hosts.js";
import { configPathOf, SshConfig } from "./ssh/openssh/config.js";
import { jumpThrough, proxyOf, tryJump } from "./ssh/openssh/jump.js";
import { settingsAt } from "./ssh/openssh/settings.js";

const address = { host: z.string(), port: z.number() };

/** All that a later command needs to log in. It is saved with the machine, so it holds no key itself. */
export const accessSchema = z.object({
  ...address,
  user: z.string(),
  keyFiles: z.array(z.string()),
  useAgent: z.optional(z.boolean()),
  hostKey: z.optional(z.string()),
  legacy: z.boolean(),
  /** The name by which the user's SSH config and known_hosts apply. A machine that we made has none. */
  alias: z.optional(z.string()),
  sshConfig: z.optional(z.string()),
  jump: z.optional(z.string()),
  jumpKeys: z.optional(z.array(z.string())),
  app: z.object(address),
});

export type Access = z.output<typeof accessSchema>;

/** With absolute paths, since a later command may run in another folder. */
function routeOf({ sshJump, sshKey, sshConfig }: LoginSettings): Pick<Access, "jump" | "jumpKeys" | "sshConfig"> {
  return {
    jump: sshJump,
    jumpKeys: sshKey ? [path.resolve(sshKey)] : undefined,
    sshConfig: configPathOf(sshConfig),
  };
}

/** `place` is the machine's address and login, from its provider. */
export function accessFor(place: Omit<Access, "legacy">, vm: Pick<Vm, "ssh_legacy">, settings: LoginSettings): Access {
  return { ...routeOf(settings), ...place, legacy: Boolean(settings.sshLegacy || vm.ssh_legacy) };
}

/** Throws an `InputError` unless the jump hosts let us in. */
export async function checkLogin(settings: LoginSettings, env: ProcessEnv, signal?: AbortSignal): Promise<void> {
  const { jump, jumpKeys = [], sshConfig } = routeOf(settings);
  if (jump !== undefined && jump !== "none") await tryJump(new SshConfig(env, sshConfig), jump, jumpKeys, signal);
}

/** The user's settings are read again, as `ssh` would, but the address, user and host key stay as saved. */
export function endpointOf(access: Omit<Access, "app">, env: ProcessEnv): Endpoint {
  const { host, port, user, hostKey, legacy, keyFiles, useAgent, alias, jump, jumpKeys = [] } = access;
  const login = { host, port, user, hostKey, legacy, keyFiles, identitiesOnly: !useAgent, env };
  if (alias === undefined && jump === undefined) return { ...login, agent: env.SSH_AUTH_SOCK };
  const config = new SshConfig(env, access.sshConfig);
  const settings = alias === undefined ? undefined : settingsAt(config, { host: alias, user, port }, host);
  const proxy =
    jump === undefined
      ? settings && proxyOf(config, settings, jumpKeys)
      : jump === "none"
        ? undefined
        : jumpThrough(config, jump, "--ssh-jump", jumpKeys);
  return { ...login, agent: agentOf(settings?.setup.agent, env), proxy, setup: settings?.setup };
}

/** `IdentityAgent` is a path, "none", or the name of a variable. */
function agentOf(setting = "SSH_AUTH_SOCK", env: ProcessEnv): string | undefined {
  if (setting === "none") return undefined;
  return setting === "SSH_AUTH_SOCK" || setting.startsWith("$") ? env[setting.replace("$", "")] : setting;
}

export const urlOf = ({ host, port }: Address): string => `http://${host.includes(":") ? `[${host}]` : host}:${port}`;

/** What another SSH client needs in order to trust the machine: its pinned key, else its known_hosts entries. */
export function knownHostsLine(access: Access, env: ProcessEnv = process.env): string {
  const name = knownName(access.host, access.port);
  if (access.hostKey) return `${name} ${access.hostKey}\n`;
  const { setup } = endpointOf(access, env);
  return lookUpHost(setup?.knownHostsFiles ?? [], setup?.hostKeyAlias ?? name)
    .map(({ marker, key }) => `${marker ? `@${marker} ` : ""}${name} ${key}\n`)
    .join("");
}
