import type { ProcessEnv } from "../support/process-env.js";

export interface Address {
  host: string;
  port: number;
}

export interface ProxyRoute {
  /** For messages. */
  name: string;
  /** For a shell, with `%h` and `%p` for the address and `%%` for a percent sign. */
  command: string;
}

/** The user's OpenSSH settings for a host that they named. */
export interface HostSetup {
  /** As they typed it. */
  name: string;
  /** A saved machine's address, if the name now leads somewhere else. */
  address?: string;
  /** The command that runs OpenSSH's client with that set-up, if there is a client. */
  openSsh?: string[];
  /** The settings use a feature that only OpenSSH's client has. */
  needsOpenSsh: boolean;
  /** `IdentityAgent`. */
  agent?: string;
  certificates: string[];
  hostKeyAlias?: string;
  knownHostsFiles: string[];
  strictHostKeyChecking: "yes" | "ask" | "accept-new" | "no";
}

export interface Endpoint extends Address {
  user: string;
  /** Tried in order, then `keyFiles`, then the agent's other keys. */
  privateKeys?: string[];
  keyFiles?: string[];
  /** The one of them that was accepted, once that is known. */
  goodKeyFile?: string;
  agent?: string;
  /** The agent signs only for `keyFiles`. */
  identitiesOnly?: boolean;
  /** `TYPE BASE64` or a `SHA256:` fingerprint. Without it, the key of the first good login is pinned. */
  hostKey?: string;
  legacy?: boolean;
  proxy?: ProxyRoute;
  /** Absent for a machine that we made. */
  setup?: HostSetup;
  /** For the programs that a login runs. */
  env?: ProcessEnv;
}

export interface LinkOptions {
  connectTimeoutMs?: number;
  keepaliveMs?: number;
  /** The machine has finished booting, so a refused first login is not retried. `setup` implies it. */
  settled?: boolean;
  /** Asked for the current address after a failed attempt, since a reboot can change it. */
  relocate?: () => Promise<Address | undefined>;
  onWait?: (cause: string) => void;
}
