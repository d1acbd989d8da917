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

/** Our own client is quicker and needs nothing installed. OpenSSH's knows every kind of login. */
type Client = "built-in" | "OpenSSH";

interface Attempt {
  identities: Identities;
  trust: HostTrust;
  signal: AbortSignal;
  /** The ways of logging in that the server has named. */
  methods?: string[];
}

const idOf = (identity: Identity) => ("privateKey" in identity ? identity.privateKey : identity.publicKey);

const isVerdict = (error: unknown): error is LoginRefused =>
  error instanceof LoginRefused && error.prospect === "after boot";

/** Logs in to one machine, and remembers what worked so that the next login is refused nothing. */
export class Dialer {
  #client: Client | undefined;
  #goodKeys: string[] = [];
  /** Keys that were refused since the last verdict. A server takes only a few on each connection. */
  readonly #refused = new Map<string, string>();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly keepaliveMs: number,
  ) {}

  async dial(signal: AbortSignal): Promise<Connection> {
    const identities = await identitiesOf(this.endpoint, signal);
    const attempt: Attempt = { identities, trust: new HostTrust(this.endpoint), signal };
    const failures: (LoginRefused | NoCommonAlgorithm)[] = [];
    for (const client of this.#clientsFor(attempt)) {
      if (client === "OpenSSH" && !this.#couldOpenSshHelp(attempt, failures[0])) continue;
      try {
        const connection = await (client === "OpenSSH"
          ? logInWithOpenSsh(this.endpoint, attempt.trust, this.keepaliveMs, signal)
          : this.#logInOurselves(attempt));
        this.#client = client;
        this.endpoint.hostKey = connection.hostKey || this.endpoint.hostKey;
        return connection;
      } catch (error) {
        const [earlier] = failures;
        if (error instanceof NoCommonAlgorithm || isVerdict(error)) failures.push(error);
        else if (error instanceof ConnectionLost && earlier instanceof LoginRefused)
          throw new LoginRefused(`${earlier.message}; then ${error.message}`, "soon", earlier.hints);
        else throw error;
      }
    }
    throw this.#combine(failures, attempt);
  }

  #clientsFor({ identities, trust }: Attempt): Client[] {
    const { setup, hostKey = "" } = this.endpoint;
    if (!setup?.openSsh) return ["built-in"];
    if (this.#client) return [this.#client];
    // OpenSSH must be given the whole host key, which ours finds by its fingerprint.
    if (isFingerprint(hostKey)) return ["built-in", "OpenSSH"];
    if (setup.needsOpenSsh || trust.authority) return ["OpenSSH"];
    const { hasCertificate, needOpenSsh, usable } = identities;
    return hasCertificate || (needOpenSsh && usable.length === 0) ? ["OpenSSH", "built-in"] : ["built-in", "OpenSSH"];
  }

  /** Each refusal counts against this address, so OpenSSH is not asked to repeat what we have tried. */
  #couldOpenSshHelp({ identities, methods }: Attempt, ourFailure: Error | undefined): boolean {
    const { setup, env, hostKey = "" } = this.endpoint;
    if (isFingerprint(hostKey)) return false;
    if (!(ourFailure instanceof LoginRefused)) return true;
    return (methods ?? []).some((method) => {
      if (method === "publickey") return identities.needOpenSsh || setup?.needsOpenSsh;
      return PASSWORD_METHODS.includes(method) ? env?.SSH_ASKPASS : /^(gssapi|hostbased)/.test(method);
    });
  }

  async #logInOurselves(attempt: Attempt): Promise<Connection> {
    const { identities, trust, signal } = attempt;
    const isGood = (identity: Identity) => Number(this.#goodKeys.includes(idOf(identity)));
    const keys = identities.usable.filter((key) => !this.#refused.has(idOf(key))).sort((a, b) => isGood(b) - isGood(a));
    const login = new BuiltInLogin(this.endpoint, trust, keys);
    const { authentication } = login;
    try {
      const connection = await login.open(this.keepaliveMs, signal);
      this.#goodKeys = [...authentication.accepted, authentication.current ?? []].flat().map(idOf);
      this.endpoint.goodKeyFile = this.endpoint.keyFiles?.find((file) => file === authentication.current?.name);
      this.#refused.clear();
      return connection;
    } catch (error) {
      if (trust.isSearching) {
        if (error instanceof NoCommonAlgorithm || trust.algorithms.length === 0) throw trust.notPinned;
        if (login.wasObjectedTo) return this.#logInOurselves(attempt);
      }
      if (!isVerdict(error)) throw error;
      attempt.methods = authentication.methods ?? attempt.methods;
      const refused = authentication.offered.filter((key) => !authentication.accepted.includes(key));
      for (const key of refused) this.#refused.set(idOf(key), key.name);
      const hasMore = authentication.untried.length > 0 || authentication.hasUnsentPassword;
      if (login.wasCutOff && refused.length > 0 && hasMore) return this.#logInOurselves(attempt);
      if (this.#refused.size > 0 && attempt.methods?.includes("publickey") !== false)
        error.hints.unshift(`Keys that were refused: ${listSome([...this.#refused.values()])}.`);
      this.#refused.clear();
      throw error;
    }
  }

  /** One error for all that was tried, with what the user could do about it. */
  #combine(failures: Error[], { identities, methods = [] }: Attempt): Error | undefined {
    const { setup, env } = this.endpoint;
    const refusals = failures.filter((failure) => failure instanceof LoginRefused);
    const [first] = refusals;
    if (!first) return failures[0];
    const { usable, obstacles, needOpenSsh } = identities;
    const hasNoKey = usable.length === 0 && !needOpenSsh && methods.includes("publickey");
    const takesPassword = methods.some((method) => PASSWORD_METHODS.includes(method));
    const hints = [
      ...refusals.flatMap((refusal) => refusal.hints),
      ...obstacles,
      hasNoKey && `There is no SSH key to offer.${setup ? " Pass --ssh-key FILE, or add one to ssh-agent." : ""}`,
      needOpenSsh && setup && !setup.openSsh && "Certificates and security keys need OpenSSH's ssh on the PATH.",
      takesPassword && setup && !env?.[PASSWORD_VARIABLE] && `A password can be given in ${PASSWORD_VARIABLE}.`,
    ];
    return new LoginRefused(
      first.message,
      first.prospect,
      hints.filter((hint) => typeof hint === "string"),
    );
  }
}
