import os from "node:os";
import { InputError } from "../../../support/errors.js";
import { shellWords } from "../../../support/quote.js";
import type { Endpoint, ProxyRoute } from "../../endpoint.js";
import { HelperProcess } from "../login/helper-process.js";
import { keyOptions, optionsOf, promptOptions, trustOptions, UNATTENDED, withoutTokens } from "./arguments.js";
import type { SshConfig } from "./config.js";
import { parseDestination } from "./destination.js";
import { expandTokens, type HostSettings, settingsOf } from "./settings.js";
import { failureOfProxy } from "./stderr.js";

const MAX_HOPS = 8;

/** The command whose stdin and stdout reach the endpoint's sshd, if it cannot be reached directly. */
export const proxyCommandOf = ({ proxy, host, port }: Pick<Endpoint, "proxy" | "host" | "port">): string | undefined =>
  proxy && expandTokens(proxy.command, { h: host, p: String(port) });

/** The same as a value for OpenSSH's ProxyCommand option. */
export const proxyOptionOf = (endpoint: Parameters<typeof proxyCommandOf>[0]): string =>
  withoutTokens(proxyCommandOf(endpoint) ?? "none");

/** The proxy that a host's settings name. `keyFiles` are offered to jump hosts beside their own. */
export function proxyOf(
  config: SshConfig,
  settings: HostSettings,
  keyFiles: string[],
  depth = 0,
): ProxyRoute | undefined {
  const { proxyJump, proxyCommand } = settings;
  if (proxyJump) return jumpThrough(config, proxyJump, "ProxyJump", keyFiles, depth);
  return proxyCommand ? { name: "the ProxyCommand", command: withoutTokens(proxyCommand) } : undefined;
}

/**
 * The command that logs in to the last of a chain of jump hosts, each reached through the one before. OpenSSH does
 * that, so all that it can do works there. Its own -J would not pass our options on, and would write to known_hosts.
 */
function loginTo(config: SshConfig, chain: string, what: string, keyFiles: string[], depth: number) {
  if (depth > MAX_HOPS)
    throw new InputError(`the jump hosts lead in a circle at ${chain}`, 'Give the first one "ProxyJump none".');
  const hops = chain.split(",").map((hop) => hop.trim());
  const destination = parseDestination(hops.pop() ?? "", what);
  if (!config.client) throw new InputError(`${what} needs OpenSSH's client`, "Install it: no ssh is on the PATH.");
  const hop = settingsOf(config, destination);
  const proxy =
    hops.length > 0
      ? jumpThrough(config, hops.join(","), what, keyFiles, depth + 1)
      : proxyOf(config, hop, keyFiles, depth + 1);
  const { knownHostsFiles, strictHostKeyChecking: checking } = hop.setup;
  const words = [
    ...config.client,
    ...UNATTENDED,
    ...promptOptions(config.env),
    ...keyOptions([...hop.keyFiles, ...keyFiles], hop.setup),
    ...trustOptions(os.devNull, knownHostsFiles, checking === "ask" ? "accept-new" : checking),
    // We may use a connection that the user keeps open, but must not offer ours, because we end it.
    ...optionsOf({ ControlMaster: "no", ProxyCommand: proxyOptionOf({ ...hop, proxy }) }),
    ...["-l", hop.user, "-p", String(hop.port)],
  ];
  return { words, host: destination.host };
}

export function jumpThrough(config: SshConfig, chain: string, what: string, keyFiles: string[], depth = 0): ProxyRoute {
  const { words, host } = loginTo(config, chain, what, keyFiles, depth);
  const [before, after] = [[...words, ...optionsOf({ LogLevel: "INFO" })], [host]].map(shellWords).map(withoutTokens);
  return { name: `the jump through ${chain}`, command: `${before} -W '[%h]:%p' ${after}` };
}

/** Logs in to the jump hosts once, so that no machine is started behind a jump that does not work. */
export async function tryJump(config: SshConfig, chain: string, keyFiles: string[], signal?: AbortSignal) {
  const { words, host } = loginTo(config, chain, "--ssh-jump", keyFiles, 0);
  const [program = "ssh", ...args] = words;
  const helper = new HelperProcess(program, [...args, "-N", "-v", "-o", "ConnectTimeout=30", host], config.env);
  try {
    if (await helper.waitUntil(() => /^Authenticated to |mux_client_request_session/m.test(helper.stderr), signal))
      return;
    const { message } = failureOfProxy(`the jump through ${chain}`, await helper.finalStderr());
    throw new InputError(message, `"ssh ${host}" must work without a prompt.`);
  } finally {
    helper.stop();
  }
}
