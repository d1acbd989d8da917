import type { Duplex } from "node:stream";
import { InfrastructureError, InputError } from "../../support/errors.js";
import {
  formatDuration,
  MINUTE,
  SECOND,
  sleep,
  TimeoutError,
  unlessAborted,
  withDeadline,
} from "../../support/time.js";
import type { Endpoint, LinkOptions } from "../endpoint.js";
import { ConnectionLost, GuestError } from "../types.js";
import type { Connection } from "./connection.js";
import { Dialer } from "./login/dialer.js";
import { LoginRefused } from "./login/failures.js";
import { LoginBackoff } from "./login/login-backoff.js";
import { Sftp } from "./sftp.js";

export interface Login<Probe> {
  connection: Connection;
  /** What the guest reported about itself on this connection. */
  probe: Probe;
}

/** A wait for a login is not reported until it has lasted this long. */
const QUIET_WAIT = 3 * SECOND;

/** What POSIX and Windows guests share: one login, which is made on first use and again when it is gone. */
export abstract class SshGuest<Probe> {
  failedLogins = 0;
  #current: Login<Probe> | undefined;
  #opening: { login: Promise<Login<Probe>>; signal?: AbortSignal } | undefined;
  #mustKeepLogin = false;
  #hasLoggedIn = false;
  readonly #dialer: Dialer;

  constructor(
    readonly endpoint: Endpoint,
    private readonly options: LinkOptions = {},
  ) {
    this.#dialer = new Dialer(endpoint, options.keepaliveMs ?? 10 * SECOND);
  }

  protected abstract probe(connection: Connection, signal: AbortSignal): Promise<Probe>;

  async login(signal?: AbortSignal): Promise<Login<Probe>> {
    if (this.#current?.connection.isOpen) return this.#current;
    this.#opening ??= {
      signal,
      login: this.#connect(signal).finally(() => {
        this.#opening = undefined;
      }),
    };
    const opening = this.#opening;
    return unlessAborted(opening.login, signal).catch((error: unknown) => {
      // Callers share one attempt, and the first caller's timeout must not fail the others.
      if (opening.signal?.aborted && !signal?.aborted) return this.login(signal);
      throw error;
    });
  }

  /** Nothing has run until a channel opens, so it is safe to retry if the connection died while it was idle. */
  protected async openChannel<C>(open: (login: Login<Probe>) => Promise<C>, signal?: AbortSignal) {
    for (;;) {
      const isReused = this.#current?.connection.isOpen;
      const login = await this.login(signal);
      try {
        return { ...login, channel: await open(login) };
      } catch (error) {
        if (!isReused || signal?.aborted) throw error;
        this.close();
      }
    }
  }

  async withSftp<T>(work: (sftp: Sftp) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const { connection } = await this.login(signal);
    return connection.withSftp((sftp) => work(new Sftp(connection, sftp, signal)), signal);
  }

  async forward(port: number, signal?: AbortSignal): Promise<Duplex> {
    return (await this.login(signal)).connection.forward(port, signal);
  }

  async holdingLogin<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    await this.login(signal);
    this.#mustKeepLogin = true;
    try {
      return await work();
    } finally {
      this.#mustKeepLogin = false;
    }
  }

  /** Makes the next use log in again, except inside `holdingLogin`. */
  protected expireLogin(): void {
    if (!this.#mustKeepLogin) this.close();
  }

  close(): void {
    this.#current?.connection.close();
    this.#current = undefined;
  }

  /** A booting guest refuses connections, resets them and rejects logins, so all are retried under one deadline. */
  async #connect(outer?: AbortSignal): Promise<Login<Probe>> {
    const { connectTimeoutMs = MINUTE, relocate, onWait } = this.options;
    const started = performance.now();
    const backoff = new LoginBackoff();
    let hasReportedWait = false;
    const keepTrying = async (signal: AbortSignal) => {
      for (;;) {
        try {
          return await this.#logIn(signal);
        } catch (error) {
          signal.throwIfAborted();
          this.failedLogins++;
          const pause = backoff.add(this.#throwUnlessRetryable(error));
          if (!hasReportedWait && performance.now() + pause - started > QUIET_WAIT) {
            hasReportedWait = true;
            onWait?.(backoff.cause);
          }
          await sleep(pause, signal);
        }
        const { host, port } = (await relocate?.()) ?? this.endpoint;
        Object.assign(this.endpoint, { host, port });
      }
    };
    try {
      this.#current = await withDeadline(connectTimeoutMs, outer, keepTrying);
      return this.#current;
    } catch (error) {
      if (outer?.aborted || !(error instanceof TimeoutError)) throw error;
      throw new InfrastructureError(`${this.#noLogin} within ${formatDuration(connectTimeoutMs)}: ${backoff.cause}`);
    }
  }

  get #noLogin(): string {
    const { user, host, port } = this.endpoint;
    return `no SSH login to ${user}@${host}:${port}`;
  }

  #throwUnlessRetryable(error: unknown): Error {
    if (!(error instanceof ConnectionLost || error instanceof GuestError)) throw error;
    // Once a login has worked, a refusal may be a temporary effect of a step.
    if (!(error instanceof LoginRefused) || this.#hasLoggedIn) return error;
    const mayBeBooting = !this.options.settled && !this.endpoint.setup;
    if (error.retry === "always" || (error.retry === "while booting" && mayBeBooting)) return error;
    throw new InputError(`${this.#noLogin}: ${error.message}`, error.hints.join("\n"));
  }

  async #logIn(signal: AbortSignal): Promise<Login<Probe>> {
    const connection = await this.#dialer.dial(signal);
    this.#hasLoggedIn = true;
    try {
      return { connection, probe: await this.probe(connection, signal) };
    } catch (error) {
      connection.close();
      throw error;
    }
  }
}
