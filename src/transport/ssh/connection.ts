import { setMaxListeners } from "node:events";
import ssh2, { type ClientChannel, type ExecOptions, type SFTPWrapper } from "ssh2";
import { messageOf } from "../../support/errors.js";
import { statusOfExit } from "../../support/exit-status.js";
import { oneLine } from "../../support/plain-text.js";
import { openUnlessAborted, retry, SECOND, unlessAborted, waitAtMost } from "../../support/time.js";
import { ConnectionLost, ForwardingRefused, GuestError } from "../types.js";
import { isOpen, openBareSession, requestCommand, useWindowEarly } from "./bare-session.js";
import type { Carrier } from "./login/carrier.js";

/** One of RFC 4254's reasons for refusing a channel. */
const ADMINISTRATIVELY_PROHIBITED = 1;

/**
 * A command that is sent over a dead connection may or may not have run, but a session that fails to open has run
 * nothing. So after this long a pause, a command opens its own session, which proves that the connection is alive.
 */
const SPARE_SESSION_MAX_IDLE_MS = 100;

export type Callback<T> = (error?: Error | null, value?: T) => void;

/** `exited` stays pending if the guest sends no status. */
export type CommandChannel = ClientChannel & { exited: Promise<{ status: number; killed: boolean }> };

const isChannelRefused = (error: unknown): error is GuestError & { cause: Error & { reason: number } } =>
  error instanceof GuestError && error.cause instanceof Error && "reason" in error.cause;

/** A channel's failure reaches its user as a close with no status. */
const withErrorsIgnored = <T extends NodeJS.EventEmitter>(channel: T): T => channel.on("error", () => {});

function withExit(channel: ClientChannel): CommandChannel {
  const exited: CommandChannel["exited"] = new Promise((resolve) =>
    channel.once("exit", (code: number | null, name?: string) =>
      resolve({ status: statusOfExit(code, name), killed: code === null }),
    ),
  );
  return Object.assign(withErrorsIgnored(channel), { exited });
}

/** One SSH connection. Every wait on it ends when it is lost, which ssh2 does not promise. */
export class Connection {
  readonly client = new ssh2.Client();
  hostKey = "";
  /** The server's identification line. */
  software = "";
  readonly #lost = new AbortController();
  /** A session that was opened while the last command ran, for the next one. */
  #spare: Promise<CommandChannel | undefined> | undefined;
  #lastCommandEnd = 0;

  private constructor(private readonly carrier: Carrier) {
    // Every call in progress listens, and a copy may have many.
    setMaxListeners(0, this.#lost.signal);
    // These listeners are never removed: a reset after the end would otherwise crash the process.
    carrier.socket.on("error", (error) => this.#abort(messageOf(error)));
    this.client.on("error", (error) => {
      // ssh2 goes on to the next login method after an agent's error.
      if (error.level !== "agent") this.#abort(messageOf(error));
    });
    this.client.on("close", () => this.#abort("the guest closed the connection"));
  }

  static async open(carrier: Carrier, logIn: (connection: Connection) => Promise<void>, signal?: AbortSignal) {
    const connection = new Connection(carrier);
    try {
      await connection.wait(logIn(connection), signal);
      return connection;
    } catch (error) {
      connection.#abort("the login did not finish");
      throw error;
    }
  }

  #abort(cause: string): void {
    this.#lost.abort(new ConnectionLost(`connection lost: ${cause}`, { cause }));
    this.carrier.socket.destroy();
    this.carrier.helper?.stop();
  }

  get isOpen(): boolean {
    return !this.#lost.signal.aborted;
  }

  wait<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
    return unlessAborted(unlessAborted(work, this.#lost.signal), signal);
  }

  /** Makes one of ssh2's callback calls. `what` finishes the sentence "cannot …". */
  call<T = void>(what: string, start: (done: Callback<T>) => void, signal?: AbortSignal): Promise<T> {
    const work = new Promise<T>((resolve, reject) =>
      start((error, value) => (error ? reject(error) : resolve(value as T))),
    );
    const explained = work.catch((error: unknown) => {
      if (/^(Not connected|No response from server)$/.test(messageOf(error))) this.#abort("no answer from the guest");
      this.#lost.signal.throwIfAborted();
      throw new GuestError(`cannot ${what}: ${messageOf(error).trim()}`, { cause: error });
    });
    return this.wait(explained, signal);
  }

  /** sshd may allow only one session, and frees a session a little after it has ended. */
  #openSession<T>(what: string, open: (done: Callback<T>) => void): Promise<T> {
    const attempt = () => {
      this.#spare?.then((spare) => spare?.close());
      this.#spare = undefined;
      return this.call(what, open);
    };
    return retry(attempt, { timeoutMs: SECOND, firstDelayMs: 10, retryable: isChannelRefused });
  }

  /** Starts a command without a terminal. In a run of commands, each takes one round trip, its input included. */
  async start(command: string, signal?: AbortSignal): Promise<CommandChannel> {
    signal?.throwIfAborted();
    const open = (done: Callback<CommandChannel>) =>
      openBareSession(this.client, (error, channel) => done(error, channel && withExit(channel)));
    const opening = this.#takeSpare().then((spare) => spare ?? this.#openSession("start a command", open));
    const channel = await openUnlessAborted(opening, signal, (late) => late.close());
    requestCommand(channel, command);
    if (/^SSH-[\d.]+-OpenSSH/.test(this.software)) useWindowEarly(channel);
    channel.once("close", () => {
      this.#lastCommandEnd = performance.now();
    });
    this.#spare ??= this.call("open a spare session", open).catch(() => undefined);
    return channel;
  }

  async #takeSpare(): Promise<CommandChannel | undefined> {
    if (performance.now() - this.#lastCommandEnd > SPARE_SESSION_MAX_IDLE_MS) return undefined;
    const opening = this.#spare;
    this.#spare = undefined;
    const spare = await opening;
    return spare && isOpen(spare) && this.isOpen ? spare : undefined;
  }

  /** Still resolves for a while after the signal: the command is on its way, and only its channel can end it. */
  async exec(command: string, options: ExecOptions, signal?: AbortSignal): Promise<CommandChannel> {
    signal?.throwIfAborted();
    // The status can share a packet with the reply, and would be gone before an awaiting caller could listen.
    const opening = this.#openSession<CommandChannel>("start a command", (done) =>
      this.client.exec(command, options, (error, channel) => done(error, channel && withExit(channel))),
    );
    return unlessAborted(opening, signal).catch(async () =>
      (await waitAtMost(2 * SECOND, opening)) ? opening : openUnlessAborted(opening, signal, (late) => late.close()),
    );
  }

  /** Opens a stream to a port on the guest's loopback, over IPv4 or IPv6. */
  async forward(port: number, signal?: AbortSignal): Promise<ClientChannel> {
    const what = `connect to port ${port}`;
    const connect = (host: string) =>
      this.call<ClientChannel>(what, (done) => this.client.forwardOut("127.0.0.1", 0, host, port, done));
    const opening = connect("localhost").catch(async (error: unknown) => {
      if (!isChannelRefused(error)) throw error;
      if (error.cause.reason === ADMINISTRATIVELY_PROHIBITED)
        throw new ForwardingRefused(`cannot ${what}: the guest's sshd forbids it (see AllowTcpForwarding)`);
      const cause = oneLine(error.cause.message.replace("(SSH) Channel open failure:", ""));
      const reason = /refused|^(open failed)?$/i.test(cause) ? "nothing listens there, on 127.0.0.1 or ::1" : cause;
      // On many distributions, "localhost" is only 127.0.0.1.
      return connect("::1").catch((second: unknown) => {
        throw isChannelRefused(second) ? new GuestError(`cannot ${what}: ${reason}`) : second;
      });
    });
    // An app that serves one client at a time would wait forever on a stream that nobody closes.
    return openUnlessAborted(opening.then(withErrorsIgnored), signal, (late) => late.destroy());
  }

  async withSftp<T>(work: (sftp: SFTPWrapper) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const opening = this.#openSession<SFTPWrapper>("start SFTP", (done) => this.client.sftp(done));
    const sftp = await openUnlessAborted(opening.then(withErrorsIgnored), signal, (late) => late.end());
    const closed = new Promise<void>((resolve) => sftp.once("close", resolve));
    try {
      return await work(sftp);
    } finally {
      sftp.end();
      await waitAtMost(2 * SECOND, this.wait(closed, signal));
    }
  }

  close(): void {
    if (!this.isOpen) return;
    this.#lost.abort(new ConnectionLost("connection lost: closed from this side"));
    this.client.end();
    // A frozen guest never answers the disconnect.
    this.carrier.socket.unref?.();
    this.carrier.helper?.unref();
    setTimeout(() => this.#abort("no answer to the disconnect"), SECOND).unref();
  }
}
