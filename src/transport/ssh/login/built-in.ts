import type { Algorithms, AuthHandlerMiddleware } from "ssh2";
import { oneLine } from "../../../support/plain-text.js";
import { SECOND } from "../../../support/time.js";
import type { Endpoint } from "../../endpoint.js";
import { ConnectionLost } from "../../types.js";
import { Connection } from "../connection.js";
import { keyLine } from "../keys.js";
import { failureOfProxy } from "../openssh/stderr.js";
import { Authentication, PASSWORD_VARIABLE } from "./authentication.js";
import { type Carrier, openCarrier } from "./carrier.js";
import { LoginRefused, NoCommonAlgorithm } from "./failures.js";
import type { HostTrust } from "./host-trust.js";
import type { Identity } from "./identities.js";
import { isKeyLimit, refusalOf } from "./refusal.js";
import { authenticateEarly, onAuthFailure, signWithoutQuery, skipHostKeyProofs } from "./ssh2-internals.js";

const LEGACY_ALGORITHMS = {
  kex: { append: ["diffie-hellman-group14-sha1", "diffie-hellman-group-exchange-sha1", "diffie-hellman-group1-sha1"] },
  cipher: { append: ["aes256-cbc", "aes128-cbc"] },
} as Algorithms;

/** One attempt to log in with our own client. */
export class BuiltInLogin {
  readonly authentication: Authentication;
  /** The server disconnected after too many keys, so the next key may still work. */
  hitKeyLimit = false;
  #hostKeyError: Error | undefined;
  /** The first bytes that the server sent. */
  #greeting = "";
  #banner = "";

  constructor(
    private readonly endpoint: Endpoint,
    private readonly trust: HostTrust,
    identities: Identity[],
  ) {
    const password = () =>
      endpoint.setup && !trust.ignoredKeyMismatch ? endpoint.env?.[PASSWORD_VARIABLE] : undefined;
    this.authentication = new Authentication(endpoint.user, identities, password);
  }

  get rejectedHostKey(): boolean {
    return this.#hostKeyError !== undefined;
  }

  async open(keepaliveMs: number, signal?: AbortSignal): Promise<Connection> {
    const carrier = openCarrier(this.endpoint);
    try {
      return await Connection.open(carrier, (connection) => this.#start(connection, carrier, keepaliveMs), signal);
    } catch (error) {
      if (signal?.aborted || !(error instanceof ConnectionLost)) throw error;
      throw this.#hostKeyError ?? (await this.#explain(String(error.cause), carrier));
    }
  }

  #start(connection: Connection, { socket }: Carrier, keepaliveMs: number): Promise<void> {
    const { endpoint, trust, authentication } = this;
    const { client } = connection;
    client.connect({
      sock: socket,
      username: endpoint.user,
      authHandler: (() => authentication.next()) as AuthHandlerMiddleware,
      // A user's proxy or agent may wait for them to confirm.
      readyTimeout: (endpoint.setup ? 40 : 20) * SECOND,
      keepaliveInterval: keepaliveMs,
      keepaliveCountMax: 5,
      algorithms: { ...(endpoint.legacy && LEGACY_ALGORITHMS), serverHostKey: trust.algorithms },
      hostVerifier: (blob: Buffer) => {
        // A later key exchange on this connection must show the same key.
        if (connection.hostKey) return connection.hostKey === keyLine(blob);
        connection.hostKey = keyLine(blob);
        this.#hostKeyError = trust.verify(connection.hostKey);
        return !this.#hostKeyError;
      },
    });
    skipHostKeyProofs(client);
    onAuthFailure(client, (methods, partial) => authentication.onFailure(methods, partial));
    const isOpenSsh = () => connection.software.includes("OpenSSH");
    // An agent may ask its user before each signature, so it signs only what will be accepted.
    signWithoutQuery(client, () => isOpenSsh() && "privateKey" in (authentication.current ?? {}));
    authenticateEarly(client, isOpenSsh);
    const listen = (data: Buffer) => {
      this.#greeting += data.toString("latin1", 0, 4096);
      connection.software = /^SSH-.*(?=\r?\n)/m.exec(this.#greeting)?.[0] ?? "";
      if (connection.software) socket.off("data", listen);
    };
    socket.prependListener("data", listen);
    client.on("banner", (text) => {
      this.#banner = text;
    });
    client.on("error", (error) => {
      if (error.level === "agent") authentication.onAgentRefusal();
    });
    return new Promise((resolve) => client.once("ready", resolve));
  }

  async #explain(cause: string, { helper }: Carrier): Promise<Error> {
    const { host, port, proxy } = this.endpoint;
    if (/no matching/i.test(cause)) {
      const hint = "For an old sshd, pass --ssh-legacy or set ssh_legacy: true on the VM.";
      return new NoCommonAlgorithm(`${host}:${port} shares no algorithm with us (${cause})`, hint);
    }
    if (this.authentication.hasBegun) {
      this.hitKeyLimit = isKeyLimit(cause);
      return refusalOf(this.authentication, cause, this.#banner);
    }
    if (/^(Not allowed at this time|Exceeded MaxStartups)/.test(this.#greeting))
      return new ConnectionLost("sshd blocks this address for now, after failed logins or too many at once");
    if (this.#greeting && !/^SSH-/m.test(this.#greeting))
      return new ConnectionLost(`what answers there is not sshd: it says "${oneLine(this.#greeting).slice(0, 80)}"`);
    if (proxy && helper && !this.#greeting) return failureOfProxy(proxy.name, await helper.finalStderr());
    if (this.endpoint.setup && /\bENOTFOUND\b/.test(cause))
      return new LoginRefused(`${host} is neither a Host of your SSH config nor known to DNS`, "never");
    return new ConnectionLost(cause);
  }
}
