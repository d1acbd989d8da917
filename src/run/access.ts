import type { CallerEnv } from "../plan/environment.js";
import { readKeyFile } from "../transport/keys.js";
import type { Address, Endpoint } from "../transport/types.js";
import type { Access } from "./state.js";

export function endpointOf(access: Omit<Access, "app">, env: CallerEnv): Endpoint {
  const { host, port, user, hostKey, legacy, keyFiles, useAgent } = access;
  const privateKeys = keyFiles.map((file) => readKeyFile(file).privateKey);
  return { host, port, user, hostKey, legacy, privateKeys, agent: useAgent ? env.SSH_AUTH_SOCK : undefined };
}

export const urlOf = ({ host, port }: Address): string => `http://${host.includes(":") ? `[${host}]` : host}:${port}`;

export const knownHostsLine = ({ host, port, hostKey }: Access): string =>
  `${port === 22 ? host : `[${host}]:${port}`} ${hostKey}\n`;
