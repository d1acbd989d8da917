import type { ServerHostKeyAlgorithm } from "ssh2";
import { InputError } from "../../../support/errors.js";
import { shellWords } from "../../../support/quote.js";
import type { Endpoint } from "../../endpoint.js";
import { fingerprintOf, isFingerprint, typeOfKey } from "../keys.js";
import { HostKeyChanged } from "./failures.js";
import { type KnownKey, knownName, lookUpHost } from "./known-hosts.js";

/** By key type, best first. */
const ALGORITHMS: Record<string, ServerHostKeyAlgorithm[]> = {
  "ssh-ed25519": ["ssh-ed25519"],
  "ecdsa-sha2-nistp256": ["ecdsa-sha2-nistp256"],
  "ecdsa-sha2-nistp384": ["ecdsa-sha2-nistp384"],
  "ecdsa-sha2-nistp521": ["ecdsa-sha2-nistp521"],
  "ssh-rsa": ["rsa-sha2-512", "rsa-sha2-256", "ssh-rsa"],
  "ssh-dss": ["ssh-dss"],
};

const placeOf = ({ file, line }: KnownKey) => `${file}:${line}`;

/** Decides whether a host is who it should be: by its pinned key, else by known_hosts, else on first use. */
export class HostTrust {
  readonly #name: string;
  readonly entries: KnownKey[];
  /** Keys that the host has shown, and that do not have the pinned fingerprint. */
  readonly #otherKeys: string[] = [];
  /** The key differs from a known one, and the user's settings let that pass. No password may go to such a host. */
  ignoredKeyMismatch = false;

  constructor(private readonly endpoint: Endpoint) {
    const { host, port, setup } = endpoint;
    this.#name = setup?.hostKeyAlias ?? knownName(host, port);
    this.entries = lookUpHost(setup?.knownHostsFiles ?? [], this.#name);
  }

  get #known(): KnownKey[] {
    return this.entries.filter(({ marker }) => !marker);
  }

  /** The entry that makes this host's certificate the thing to check, which only OpenSSH can. */
  get authority(): KnownKey | undefined {
    return this.endpoint.hostKey ? undefined : this.entries.find(({ marker }) => marker === "cert-authority");
  }

  /** Whether a host that is in no known_hosts file is rejected. */
  get isStrict(): boolean {
    const checking = this.endpoint.setup?.strictHostKeyChecking;
    return checking === "yes" || (checking === "ask" && this.authority !== undefined);
  }

  /** A host shows one of its keys on each connection: the first of these that it has. */
  get algorithms(): ServerHostKeyAlgorithm[] {
    const { hostKey, legacy } = this.endpoint;
    const wanted = (hostKey ? [hostKey] : this.#known.map(({ key }) => key)).map(typeOfKey);
    return Object.keys(ALGORITHMS)
      .filter((type) => (legacy || type !== "ssh-dss") && !this.#otherKeys.map(typeOfKey).includes(type))
      .sort((a, b) => Number(wanted.includes(b)) - Number(wanted.includes(a)))
      .flatMap((type) => ALGORITHMS[type] ?? []);
  }

  /** A fingerprint does not say which of the host's keys it is of, so each is asked for in turn. */
  get isSearching(): boolean {
    return this.#otherKeys.length > 0 && isFingerprint(this.endpoint.hostKey ?? "");
  }

  get notPinned(): HostKeyChanged {
    return this.#differs(this.#otherKeys, `not the pinned ${fingerprintOf(this.endpoint.hostKey ?? "")}`);
  }

  #differs(keys: string[], how: string): HostKeyChanged {
    const { host, port } = this.endpoint;
    return new HostKeyChanged(`the host key of ${host}:${port} is ${keys.map(fingerprintOf).join(" or ")}, ${how}`);
  }

  /** Returns the reason not to trust this key, if there is one. */
  verify(key: string): Error | undefined {
    const revoked = this.entries.find((entry) => entry.marker === "revoked" && entry.key === key);
    if (revoked) return this.#differs([key], `which ${placeOf(revoked)} revokes`);
    const pinned = this.endpoint.hostKey;
    if (!pinned) return this.#verifyByKnownHosts(key);
    if (fingerprintOf(pinned) !== fingerprintOf(key)) {
      this.#otherKeys.push(key);
      return this.notPinned;
    }
    this.endpoint.hostKey = key;
    return undefined;
  }

  #verifyByKnownHosts(key: string): Error | undefined {
    const { host, port, setup } = this.endpoint;
    const listsKey = (entry: KnownKey) => !entry.marker && entry.key === key;
    if (!setup || this.entries.some(listsKey)) return undefined;
    const trustIt = `--ssh-host-key ${fingerprintOf(key)}`;
    const other = this.#known.find((entry) => typeOfKey(entry.key) === typeOfKey(key)) ?? this.#known[0];
    if (other) {
      this.ignoredKeyMismatch = true;
      if (setup.strictHostKeyChecking === "no") return undefined;
      const forget = shellWords(["ssh-keygen", "-f", other.file, "-R", this.#name]);
      const advice = `If the host was rebuilt, run "${forget}" or pass ${trustIt}`;
      return this.#differs([key], `not the ${fingerprintOf(other.key)} of ${placeOf(other)}. ${advice}`);
    }
    // OpenSSH also takes an entry that lacks the port.
    if (!this.isStrict || (!setup.hostKeyAlias && lookUpHost(setup.knownHostsFiles, host).some(listsKey)))
      return undefined;
    const why = this.authority
      ? `only OpenSSH's client can check its certificate against ${placeOf(this.authority)}`
      : "StrictHostKeyChecking is on";
    return new InputError(
      `the host key of ${host}:${port} is in no known_hosts file, and ${why}`,
      `Add it, or pass ${trustIt} if that is the host's key.`,
    );
  }
}
