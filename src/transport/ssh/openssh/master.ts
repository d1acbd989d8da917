import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { InputError, messageOf } from "../../../support/errors.js";
import { statOf } from "../../../support/files.js";
import { SECOND } from "../../../support/time.js";
import type { Endpoint, HostSetup } from "../../endpoint.js";
import { ConnectionLost } from "../../types.js";
import { Connection } from "../connection.js";
import { fingerprintOf } from "../keys.js";
import { PASSWORD_VARIABLE } from "../login/authentication.js";
import { HostKeyChanged, LoginRefused, NoCommonAlgorithm } from "../login/failures.js";
import { HelperProcess } from "../login/helper-process.js";
import type { HostTrust } from "../login/host-trust.js";
import { BOOTING_OR_STOPPING } from "../login/refusal.js";
import { useWithoutEncryption } from "../login/ssh2-internals.js";
import { keyOptions, optionsOf, promptOptions, trustOptions, UNATTENDED, withoutTokens } from "./arguments.js";
import { takeOver } from "./control-socket.js";
import { proxyOptionOf } from "./jump.js";
import { BAD_HOST_KEY, DENIED, errorTextIn, failureOfProxy } from "./stderr.js";

/** Has OpenSSH's client log in, and then uses its connection as one of our own. */
export async function logInWithOpenSsh(
  endpoint: Endpoint,
  trust: HostTrust,
  keepaliveMs: number,
  signal: AbortSignal,
): Promise<Connection> {
  // A socket's path may have about a hundred bytes, and macOS's temporary folder takes half of them.
  const dir = fs.mkdtempSync(path.join(os.tmpdir().length > 40 ? "/tmp" : os.tmpdir(), "provision-ssh-"));
  const removeDir = () => fs.rmSync(dir, { recursive: true, force: true });
  return logInFrom(dir, endpoint, trust, keepaliveMs, signal).finally(removeDir);
}

async function logInFrom(dir: string, endpoint: Endpoint, trust: HostTrust, keepaliveMs: number, signal: AbortSignal) {
  const [controlPath, scratch] = [path.join(dir, "control"), path.join(dir, "known_hosts")];
  const setup = endpoint.setup as HostSetup;
  const [program = "ssh", ...base] = setup.openSsh ?? [];
  const env = withPassword(endpoint.env, path.join(dir, "askpass"));
  const args = [
    ...base,
    // Never the user's own master, whose login is not a fresh one.
    ...["-N", "-v", "-M", "-S", withoutTokens(controlPath)],
    ...optionsOf({ ServerAliveInterval: Math.ceil(keepaliveMs / SECOND), ServerAliveCountMax: 5 }),
    ...trustArguments(endpoint, setup, trust, scratch),
    ...loginArguments({ ...endpoint, env }, setup),
  ];
  const helper = new HelperProcess(program, args, env);
  try {
    if (!(await helper.waitUntil(() => statOf(controlPath), signal)))
      throw failureOf(endpoint, await helper.finalStderr());
    const socket = await takeOver(controlPath, signal).catch((error: unknown) => {
      signal.throwIfAborted();
      throw new ConnectionLost(messageOf(error));
    });
    return await Connection.open({ socket, helper }, async (connection) => {
      const { client } = connection;
      client.connect({ sock: socket, username: endpoint.user, readyTimeout: 0 });
      useWithoutEncryption(client, socket);
      connection.software = `SSH-2.0-${[...helper.stderr.matchAll(/remote software version (.*)/g)].at(-1)?.[1]}`;
      connection.hostKey = hostKeyOf(helper.stderr, trust, scratch) ?? "";
    });
  } catch (error) {
    helper.stop();
    throw error;
  }
}

/** OpenSSH takes a password only from a program. */
function withPassword(env: Endpoint["env"], program: string): Endpoint["env"] {
  if (!env?.[PASSWORD_VARIABLE] || env.SSH_ASKPASS) return env;
  fs.writeFileSync(program, `#!/bin/sh\nprintf '%s\\n' "$${PASSWORD_VARIABLE}"\n`, { mode: 0o700 });
  return { ...env, SSH_ASKPASS: program };
}

function trustArguments({ hostKey }: Endpoint, setup: HostSetup, trust: HostTrust, scratch: string): string[] {
  if (!hostKey) {
    const lenient = setup.strictHostKeyChecking === "no" ? "no" : "accept-new";
    return trustOptions(scratch, setup.knownHostsFiles, trust.isStrict ? "yes" : lenient);
  }
  const hostKeyError = trust.verify(hostKey);
  if (hostKeyError) throw hostKeyError;
  fs.writeFileSync(scratch, `* ${hostKey}\n`);
  return [...trustOptions(scratch, [], "yes"), ...optionsOf({ NoHostAuthenticationForLocalhost: "no" })];
}

function loginArguments(endpoint: Endpoint, setup: HostSetup): string[] {
  const { port, user, keyFiles = [], identitiesOnly, env } = endpoint;
  return [
    ...UNATTENDED,
    ...promptOptions(env),
    ...keyOptions(keyFiles, setup),
    ...optionsOf({
      IdentitiesOnly: identitiesOnly ? "yes" : undefined,
      HostName: setup.address && withoutTokens(setup.address),
      ProxyCommand: proxyOptionOf(endpoint),
    }),
    ...["-l", user, "-p", String(port), "--", setup.name],
  ];
}

/** The key to pin. A host that showed a certificate has none, and is checked against its authority at each login. */
function hostKeyOf(log: string, trust: HostTrust, scratch: string): string | undefined {
  const fingerprint = [...log.matchAll(/Server host key: \S+ (SHA256:\S+)/g)].at(-1)?.[1];
  const added = statOf(scratch) && /^\S+ (\S+ \S+)/.exec(fs.readFileSync(scratch, "utf8"))?.[1];
  return added || trust.entries.find(({ key }) => fingerprintOf(key) === fingerprint)?.key;
}

function failureOf(endpoint: Endpoint, log: string): Error {
  const { host, port, user, proxy } = endpoint;
  if (proxy && !/remote software version/.test(log)) return failureOfProxy(proxy.name, log);
  const errorText = `OpenSSH says: ${errorTextIn(log)}`;
  if (BAD_HOST_KEY.test(log)) return new HostKeyChanged(`the host key of ${host}:${port} is not trusted. ${errorText}`);
  if (/Unable to negotiate/.test(log)) return new NoCommonAlgorithm(errorText);
  if (/Bad (configuration option|owner or permissions)|\bENOENT\b/.test(log)) return new InputError(errorText);
  if (!DENIED.test(log) && !BOOTING_OR_STOPPING.test(log)) return new ConnectionLost(errorText);
  const retry = BOOTING_OR_STOPPING.test(log) ? "always" : "while booting";
  const offered = [...log.matchAll(/Offering public key: (.*) (\S+) SHA256:/g)].map(
    ([, name, type]) => `${name} (${type})`,
  );
  const hints = [...(offered.length > 0 ? [`OpenSSH offered ${errorTextIn(offered.join(", "))}.`] : []), errorText];
  return new LoginRefused(`the login as ${user} was refused`, retry, hints);
}
