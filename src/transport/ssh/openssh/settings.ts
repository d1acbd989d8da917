import { createHash } from "node:crypto";
import os from "node:os";
import path from "node:path";
import { InputError } from "../../../support/errors.js";
import { statOf } from "../../../support/files.js";
import type { HostSetup } from "../../endpoint.js";
import { locateKey } from "../login/key-paths.js";
import type { HostConfig, SshConfig } from "./config.js";
import type { Destination } from "./destination.js";

/** What our own client cannot honour. */
const OPENSSH_ONLY = [
  "BindAddress",
  "BindInterface",
  "KnownHostsCommand",
  "PKCS11Provider",
  "ProxyUseFdpass",
  "RevokedHostKeys",
  "VerifyHostKeyDNS",
];

const STRICTNESS: Record<string, HostSetup["strictHostKeyChecking"]> = { true: "yes", false: "no" };

export interface HostSettings {
  host: string;
  port: number;
  user: string;
  keyFiles: string[];
  useAgent: boolean;
  setup: HostSetup;
  proxyJump?: string;
  /** With its tokens filled in. */
  proxyCommand?: string;
}

/** Fills in `%h` and its like. */
export const expandTokens = (text: string, tokens: Record<string, string>): string =>
  text.replace(/%(.?)/g, (token, letter: string) => {
    const value = letter === "%" ? "%" : tokens[letter];
    if (value === undefined) throw new InputError(`the SSH setting "${text}" has the unknown token ${token}`);
    return value;
  });

function tokensOf(config: SshConfig, values: HostConfig, typed: string) {
  const [h = typed, p = "22", r = "", j = ""] = ["hostname", "port", "user", "proxyjump"].map((name) =>
    values.get(name),
  );
  const [l, k] = [os.hostname(), values.get("hostkeyalias") ?? typed];
  const C = createHash("sha1").update(`${l}${h}${p}${r}${j}`).digest("hex");
  const local = { d: config.home, i: String(process.getuid?.()), l, L: l.split(".")[0] ?? l, u: config.localUser };
  return { ...local, C, h, j, k, n: typed, p, r };
}

/** OpenSSH prints these with spaces between them, and does not quote those within them. */
function knownHostsFilesOf(config: SshConfig, values: HostConfig): string[] {
  const lists = ["userknownhostsfile", "globalknownhostsfile"].flatMap((name) => values.all(name));
  return lists
    .flatMap((list) => list.split(/ (?=[/~])/))
    .flatMap((file) => (statOf(config.rehome(file)) ? file : file.split(" ")))
    .map((file) => path.resolve(config.rehome(file).replace(/^~(?=\/)/, config.home)));
}

/** What `ssh DESTINATION` would do, as plain values. */
export function settingsOf(config: SshConfig, destination: Destination): HostSettings {
  const values = config.settingsFor(destination);
  const tokens = tokensOf(config, values, destination.host);
  const { h: host, p: port, r: user } = tokens;
  const pathOf = (text: string) =>
    path.resolve(
      expandTokens(text, tokens)
        .replace(/^~(?=\/)/, () => config.home)
        .replace(/\$\{(\w+)\}/g, (_, name: string) => config.env[name] ?? ""),
    );
  const usesKeys = values.isOn("pubkeyauthentication");
  const filesOf = (name: string) => (usesKeys ? values.all(name).map(pathOf) : []);
  const agent = values.isNone("identityagent") || !usesKeys ? "none" : values.get("identityagent");
  const isUnchecked = values.isOn("nohostauthenticationforlocalhost") && /^(localhost|127\.[\d.]+|::1)$/.test(host);
  const strictness = values.get("stricthostkeychecking") ?? "ask";
  const proxyCommand = values.get("proxycommand");
  if (/%r/.test(proxyCommand ?? "") && /[^\w.@-]/.test(user))
    throw new InputError(`the user "${user}" cannot be put into a ProxyCommand safely`);
  return {
    host,
    port: Number(port),
    user,
    keyFiles: filesOf("identityfile").flatMap((file) => locateKey(file) ?? []),
    useAgent: !values.isOn("identitiesonly"),
    proxyJump: values.get("proxyjump"),
    proxyCommand: proxyCommand && expandTokens(proxyCommand, tokens),
    setup: {
      name: destination.host,
      address: destination.address,
      openSsh: config.client,
      needsOpenSsh:
        OPENSSH_ONLY.some((name) => values.isOn(name.toLowerCase())) ||
        (values.get("addressfamily") ?? "any") !== "any",
      agent: agent && config.rehome(agent),
      certificates: filesOf("certificatefile").filter(statOf),
      hostKeyAlias: values.get("hostkeyalias"),
      knownHostsFiles: isUnchecked ? [] : knownHostsFilesOf(config, values),
      strictHostKeyChecking: isUnchecked ? "no" : (STRICTNESS[strictness] ?? (strictness as "ask" | "accept-new")),
    },
  };
}

/** For a machine that was saved. Its address is forced only if need be, since that changes what `Match host` sees. */
export function settingsAt(config: SshConfig, destination: Destination, address: string): HostSettings {
  const settings = settingsOf(config, destination);
  return settings.host === address ? settings : settingsOf(config, { ...destination, address });
}
