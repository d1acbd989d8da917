import { listSome } from "../../../support/words.js";
import type { Endpoint } from "../../endpoint.js";
import { ConnectionLost } from "../../types.js";
import type { Connection } from "../connection.js";
import { isFingerprint } from "../keys.js";
import { logInWithOpenSsh } from "../openssh/master.js";
import { PASSWORD_METHODS, PASSWORD_VARIABLE } from "./authentication.js";
import { BuiltInLogin } from "./built-in.js";
import { LoginRefused, NoCommonAlgorithm } from "./failures.js";
import { HostTrust } from "./host-trust.js";
import { type Identities, type Identity, identitiesOf } from "./identities.js";

interface Attempt {
  identities: Identities;
  trust: HostTrust;
  signal: AbortSignal;
  /** The login methods that the server has named. */
  methods: string[];
}

const idOf = (identity: Identity) => ("privateKey" in identity ? identity.privateKey : identity.publicKey);

const isRejection = (error: unknown): error is LoginRefused =>
  error instanceof LoginRefused && error.retry === "while booting";

/**
 * Logs in to one machine. The built-in client is quicker and needs nothing installed, so it is used unless the user's
 * set-up or the server's answer calls for something that only OpenSSH's client does. What worked is remembered.
 */
export class Dialer {
  #usesOpenSsh: boolean | undefined;
  #acceptedKeys: string[] = [];
  /** The names of the keys that this login has had refused, by id. A server allows only a few on each connection. */
  readonly #refusedKeys = new Map<string, string>();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly keepaliveMs: number,
  ) {}

  async dial(signal: AbortSignal): Promise<Connection> {
    const identities = await identitiesOf(this.endpoint, signal);
    const attempt: Attempt = { identities, trust: new HostTrust(this.endpoint), signal, methods: [] };
    try {
      this.#usesOpenSsh ??= this.#setUpNeedsOpenSsh(attempt);
      const connection = await this.#logIn(attempt, this.#usesOpenSsh).catch((error: Error) => {
        if (!this.#otherClientMayHelp(attempt, error)) throw error;
        return this.#handOver(attempt, error);
      });
      this.endpoint.hostKey = connection.hostKey || this.endpoint.hostKey;
      return connection;
    } catch (error) {
      if (isRejection(error)) error.hints.push(...this.#adviceFor(attempt));
      throw error;
    }
  }

  /** OpenSSH must be given the whole host key, so a fingerprint rules it out until the built-in client has found that. */
  get #canUseOpenSsh(): boolean {
    return Boolean(this.endpoint.setup?.openSsh) && !isFingerprint(this.endpoint.hostKey ?? "");
  }

  #setUpNeedsOpenSsh({ identities: { hasCertificate, needOpenSsh, usable }, trust }: Attempt): boolean {
    const keysNeedIt = usable.length === 0 ? needOpenSsh : hasCertificate;
    return this.#canUseOpenSsh && Boolean(this.endpoint.setup?.needsOpenSsh || trust.authority || keysNeedIt);
  }

  /** Each refusal counts against our address, so the other client is asked only if it has something new to offer. */
  #otherClientMayHelp({ identities, methods, trust }: Attempt, error: unknown): boolean {
    const { setup, env } = this.endpoint;
    if (!(error instanceof NoCommonAlgorithm || isRejection(error))) return false;
    // Ours has older algorithms, and goes on with more keys where the server cuts OpenSSH off.
    if (this.#usesOpenSsh)
      return !setup?.needsOpenSsh && !trust.authority && (identities.usable.length > 0 || !!env?.[PASSWORD_VARIABLE]);
    const isNew = (method: string) => {
      if (method === "publickey") return identities.needOpenSsh || setup?.needsOpenSsh;
      return PASSWORD_METHODS.includes(method) ? env?.SSH_ASKPASS : /^(gssapi|hostbased)/.test(method);
    };
    return this.#canUseOpenSsh && (error instanceof NoCommonAlgorithm || methods.some(isNew));
  }

  #logIn(attempt: Attempt, usesOpenSsh: boolean): Promise<Connection> {
    if (!usesOpenSsh) return this.#withBuiltIn(attempt);
    return logInWithOpenSsh(this.endpoint, attempt.trust, this.keepaliveMs, attempt.signal);
  }

  async #withBuiltIn(attempt: Attempt): Promise<Connection> {
    const { identities, trust, signal } = attempt;
    const rank = (identity: Identity) => Number(this.#acceptedKeys.includes(idOf(identity)));
    const keys = identities.usable.filter((key) => !this.#refusedKeys.has(idOf(key))).sort((a, b) => rank(b) - rank(a));
    const login = new BuiltInLogin(this.endpoint, trust, keys);
    const { authentication } = login;
    try {
      const connection = await login.open(this.keepaliveMs, signal);
      this.#acceptedKeys = [...authentication.accepted, authentication.current ?? []].flat().map(idOf);
      this.endpoint.goodKeyFile = this.endpoint.keyFiles?.find((file) => file === authentication.current?.name);
      this.#refusedKeys.clear();
      return connection;
    } catch (error) {
      if (trust.isSearching) {
        if (error instanceof NoCommonAlgorithm || trust.algorithms.length === 0) throw trust.notPinned;
        if (login.rejectedHostKey) return this.#withBuiltIn(attempt);
      }
      if (isRejection(error)) {
        attempt.methods = authentication.methods ?? attempt.methods;
        const refused = authentication.offered.filter((key) => !authentication.accepted.includes(key));
        for (const key of refused) this.#refusedKeys.set(idOf(key), key.name);
        const hasMore = authentication.untried.length > 0 || authentication.hasUnsentPassword;
        if (login.hitKeyLimit && refused.length > 0 && hasMore) return this.#withBuiltIn(attempt);
        if (this.#refusedKeys.size > 0 && authentication.methods?.includes("publickey") !== false)
          error.hints.push(`Keys that were refused: ${listSome([...this.#refusedKeys.values()])}.`);
        this.#refusedKeys.clear();
      }
      throw error;
    }
  }

  async #handOver(attempt: Attempt, first: Error): Promise<Connection> {
    const usesOpenSsh = !this.#usesOpenSsh;
    const connection = await this.#logIn(attempt, usesOpenSsh).catch((second: unknown) => {
      if (second instanceof NoCommonAlgorithm) throw first;
      if (!(first instanceof LoginRefused && second instanceof ConnectionLost)) throw second;
      if (isRejection(second)) throw new LoginRefused(first.message, first.retry, [...first.hints, ...second.hints]);
      throw new LoginRefused(`${first.message}; then ${second.message}`, "always", first.hints);
    });
    this.#usesOpenSsh = usesOpenSsh;
    return connection;
  }

  #adviceFor({ identities: { usable, problems, needOpenSsh }, methods }: Attempt): string[] {
    const { setup, env } = this.endpoint;
    const hasNoKey = usable.length === 0 && !needOpenSsh && methods.includes("publickey");
    const takesPassword = methods.some((method) => PASSWORD_METHODS.includes(method));
    return [
      ...problems,
      hasNoKey && `There is no SSH key to offer.${setup ? " Pass --ssh-key FILE, or add one to ssh-agent." : ""}`,
      needOpenSsh && setup && !setup.openSsh && "Certificates and security keys need OpenSSH's ssh on the PATH.",
      takesPassword && setup && !env?.[PASSWORD_VARIABLE] && `A password can be given in ${PASSWORD_VARIABLE}.`,
    ].filter((hint) => typeof hint === "string");
  }
}
