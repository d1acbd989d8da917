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
import { Failures } from "./login/login-backoff.js";

export interface Login<T> {
  connection: Connection;
  /** What the guest said of itself on this connection. */
  probe: T;
}

const QUIET_WAIT = 3 * SECOND;

/** Keeps one login to a machine, and makes a new one when it is gone. */
export class Link<T> {
  #current: Login<T> | undefined;
  #opening: { login: Promise<Login<T>>; signal?: AbortSignal } | undefined;
  #held = false;
  #hasLoggedIn = false;
  failedLogins = 0;
  readonly #dialer: Dialer;

  constructor(
    readonly endpoint: Endpoint,
    private readonly options: LinkOptions,
    private readonly probe: (connection: Connection, signal: AbortSignal) => Promise<T>,
  ) {
    this.#dialer = new Dialer(endpoint, options.keepaliveMs ?? 10 * SECOND);
  }

  async login(signal?: AbortSignal): Promise<Login<T>> {
    if (this.#current?.connection.isOpen) return this.#current;
    this.#opening ??= {
      signal,
      login: this.#connect(signal).finally(() => {
        this.#opening = undefined;
      }),
    };
    const opening = this.#opening;
    return unlessAborted(opening.login, signal).catch((error: unknown) => {
      // That another caller has run out of time says nothing of the machine.
      if (opening.signal?.aborted && !signal?.aborted) return this.login(signal);
      throw error;
    });
  }

  /** Nothing has run until a channel opens, so a connection that died while idle is safely replaced. */
  async open<C>(start: (login: Login<T>) => Promise<C>, signal?: AbortSignal): Promise<[C, Login<T>]> {
    const reused = this.#current?.connection.isOpen;
    const login = await this.login(signal);
    try {
      return [await start(login), login];
    } catch (error) {
      if (!reused || signal?.aborted) throw error;
      this.drop();
      return this.open(start, signal);
    }
  }

  async holding<R>(work: () => Promise<R>, signal?: AbortSignal): Promise<R> {
    await this.login(signal);
    this.#held = true;
    try {
      return await work();
    } finally {
      this.#held = false;
    }
  }

  /** Makes the next use log in afresh, unless the login is being held. */
  renew(): void {
    if (!this.#held) this.drop();
  }

  drop(): void {
    this.#current?.connection.close();
    this.#current = undefined;
  }

  /** A booting guest refuses, resets and rejects logins, so all of those are retried under one deadline. */
  async #connect(outer?: AbortSignal): Promise<Login<T>> {
    const { connectTimeoutMs = MINUTE, relocate, onWait } = this.options;
    const started = performance.now();
    const failures = new Failures();
    let told = false;
    const keepTrying = async (signal: AbortSignal) => {
      for (;;) {
        try {
          return await this.#logIn(signal);
        } catch (error) {
          signal.throwIfAborted();
          this.failedLogins++;
          const pause = failures.add(this.#unlessFinal(error));
          if (!told && performance.now() + pause - started > QUIET_WAIT) {
            told = true;
            onWait?.(failures.cause);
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
      throw new InfrastructureError(`${this.#noLogin} within ${formatDuration(connectTimeoutMs)}: ${failures.cause}`);
    }
  }

  get #noLogin(): string {
    const { user, host, port } = this.endpoint;
    return `no SSH login to ${user}@${host}:${port}`;
  }

  /** Once a login has worked, a refusal may be a step's doing, and pass. */
  #unlessFinal(error: unknown): Error {
    if (!(error instanceof ConnectionLost || error instanceof GuestError)) throw error;
    if (!(error instanceof LoginRefused) || this.#hasLoggedIn) return error;
    const isSettled = this.options.settled || this.endpoint.setup;
    if (error.prospect === "soon" || (error.prospect === "after boot" && !isSettled)) return error;
    throw new InputError(`${this.#noLogin}: ${error.message}`, error.hints.join("\n"));
  }

  async #logIn(signal: AbortSignal): Promise<Login<T>> {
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
