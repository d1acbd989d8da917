import { codeOf, InputError, messageOf } from "../../../support/errors.js";
import { oneLine } from "../../../support/plain-text.js";
import { shellQuote } from "../../../support/quote.js";
import type { Address, Endpoint } from "../../endpoint.js";
import { fingerprintOf } from "../keys.js";
import { type AgentKey, listAgent } from "./agent.js";
import { inspectKey, isCertificate, isSecurityKey, type KeyFile } from "./key-files.js";

/** A key that we can sign with, ourselves or through the agent. */
export type Identity = { name: string } & ({ privateKey: string } | { publicKey: string; agent: string });

type KeySources = Omit<Endpoint, keyof Address | "user">;

export interface Identities {
  /** In the order in which to offer them. */
  usable: Identity[];
  /** Why the others are not, as sentences for the user. */
  problems: string[];
  hasCertificate: boolean;
  /** Whether OpenSSH could use a key that we cannot. */
  needOpenSsh: boolean;
}

/** OpenSSH can get a passphrase without a terminal from this program, or from macOS's keychain. */
const canUnlock = ({ env }: KeySources) => Boolean(env?.SSH_ASKPASS) || process.platform === "darwin";

function problemWith({ file, unusable, publicKey }: KeyFile): string {
  if (unusable === "public half")
    return `${file} is a public key, and its private half is neither beside it nor in ssh-agent.`;
  if (unusable === "security key") return `${file} is a security key, which needs OpenSSH's client and the device.`;
  const add = `Run "ssh-add ${shellQuote(file)}"`;
  return publicKey
    ? `${file} has a passphrase and is not in ssh-agent. ${add}.`
    : `${file} has a passphrase, and no ${file}.pub says which key of ssh-agent it is. ${add}.`;
}

/** The keys that the user named come first, each from its file or else from the agent, then the agent's others. */
export async function identitiesOf(endpoint: KeySources, signal?: AbortSignal): Promise<Identities> {
  const { privateKeys = [], keyFiles = [], agent, identitiesOnly } = endpoint;
  const usable: Identity[] = privateKeys.map((privateKey) => ({ name: "the run's key", privateKey }));
  const problems: string[] = [];
  const files = keyFiles.flatMap((file) => {
    try {
      return inspectKey(file);
    } catch (error) {
      problems.push(messageOf(error));
      return [];
    }
  });
  let agentKeys: AgentKey[] = [];
  if (agent && (!identitiesOnly || files.some(({ unusable }) => unusable))) {
    agentKeys = await listAgent(agent, signal).catch((error: unknown) => {
      signal?.throwIfAborted();
      problems.push(`The ssh-agent at ${agent} cannot be reached: ${codeOf(error) ?? messageOf(error)}.`);
      return [];
    });
  }

  const isPlain = (publicKey: string) => !isCertificate(publicKey) && !isSecurityKey(publicKey);
  // An old PEM key with a passphrase does not say which key it is, so any of the agent's may be it.
  const wantsOthers = !identitiesOnly || files.some(({ publicKey }) => !publicKey);
  const others = wantsOthers
    ? agentKeys.filter((key) => !files.some(({ publicKey }) => publicKey === key.publicKey))
    : [];
  let needOpenSsh = others.some(({ publicKey }) => !isPlain(publicKey));
  for (const key of files) {
    const { file: name, privateKey, publicKey = "", unusable } = key;
    const isInAgent = agentKeys.some((each) => each.publicKey === publicKey);
    if (privateKey) usable.push({ name, privateKey });
    else if (agent && isInAgent && isPlain(publicKey)) usable.push({ name, publicKey, agent });
    else {
      needOpenSsh ||= isInAgent || unusable === "security key" || (unusable === "passphrase" && canUnlock(endpoint));
      if (!isInAgent) problems.push(problemWith(key));
    }
  }
  for (const { publicKey, comment } of others) {
    const name = `${oneLine(comment) || fingerprintOf(publicKey)} (agent)`;
    if (agent && isPlain(publicKey)) usable.push({ name, publicKey, agent });
  }
  const hasCertificate =
    Boolean(endpoint.setup?.certificates.length) ||
    files.some(({ certificate }) => certificate) ||
    others.some(({ publicKey }) => isCertificate(publicKey));
  return { usable, problems, hasCertificate, needOpenSsh: needOpenSsh || hasCertificate };
}

/** Checks, without connecting, that something can sign for a key that the user named. Resolves to its public half. */
export async function requireKey(file: string, sources: KeySources, signal?: AbortSignal): Promise<string | undefined> {
  const { publicKey } = inspectKey(file);
  const { usable, needOpenSsh, problems } = await identitiesOf(
    { ...sources, keyFiles: [file], identitiesOnly: true },
    signal,
  );
  if (usable.length > 0 || (needOpenSsh && sources.setup?.openSsh)) return publicKey;
  throw new InputError(`cannot use the SSH key ${file}`, problems.join("\n") || "It needs OpenSSH's client.");
}
