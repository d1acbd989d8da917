import { setMaxListeners } from "node:events";
import ssh2, { type Client, type ClientChannel, type ExecOptions, type SFTPWrapper } from "ssh2";
import { messageOf } from "../../support/errors.js";
import { statusOfExit } from "../../support/exit-status.js";
import { oneLine } from "../../support/plain-text.js";
import { openUnlessAborted, SECOND, unlessAborted, waitAtMost } from "../../support/time.js";
import { ConnectionLost, ForwardingRefused, GuestError } from "../types.js";
import { openBareSession } from "./bare-session.js";
import type { Wire } from "./login/wire.js";

export { HostKeyChanged } from "./login/failures.js";

/** A reason for which a channel is not opened, from RFC 4254. */
const ADMINISTRATIVELY_PROHIBITED = 1;

/** ssh2's error when the server will not open a channel. */
type ChannelFailure = Error & { reason: number };

const isChannelFailure = (error: unknown): error is GuestError & { cause: ChannelFailure } =>
  error instanceof GuestError && typeof (error.cause as Partial<ChannelFailure> | undefined)?.reason === "number";

type Callback<T> = (error: Error | null | undefined, value: T) => void;

/** `exited` stays pending if the guest sends no status. */
export type CommandChannel = ClientChannel & { exited: Promise<{ status: number; killed: boolean }> };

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
  readonly #client = new ssh2.Client();
  readonly #lost = new AbortController();
  hostKey = "";
  /** The server's identification line. */
  software = "";

  private constructor(private readonly wire: Wire) {
    // Every call that is under way listens, and a copy may have many.
    setMaxListeners(0, this.#lost.signal);
    // These stay for good: a reset after the end would otherwise crash the process.
    wire.socket.on("error", (error) => this.#lose(messageOf(error)));
    this.#client.on("error", (error) => {
      // ssh2 goes on to the next way of logging in after an agent's error.
      if (error.level !== "agent") this.#lose(messageOf(error));
    });
    this.#client.on("close", () => this.#lose("the guest closed the connection"));
  }

  static async open(
    wire: Wire,
    logIn: (client: Client, connection: Connection) => Promise<void>,
    signal?: AbortSignal,
  ): Promise<Connection> {
    const connection = new Connection(wire);
    try {
      await connection.wait(logIn(connection.#client, connection), signal);
      return connection;
    } catch (error) {
      connection.#lose("gave up");
      throw error;
    }
  }

  #lose(cause: string): void {
    this.#lost.abort(new ConnectionLost(`connection lost: ${cause}`, { cause }));
    this.wire.socket.destroy();
    this.wire.helper?.stop();
  }

  get isOpen(): boolean {
    return !this.#lost.signal.aborted;
  }

  wait<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
    return unlessAborted(unlessAborted(work, this.#lost.signal), signal);
  }

  /** Makes one of ssh2's callback calls. `what` finishes the sentence "cannot …". */
  call<T = void>(what: string, start: (done: Callback<T>) => void, signal?: AbortSignal): Promise<T> {
    const work = new Promise<T>((resolve, reject) => start((error, value) => (error ? reject(error) : resolve(value))));
    const explained = work.catch((error: unknown) => {
      if (/^(Not connected|No response from server)$/.test(messageOf(error))) this.#lose("no answer from the guest");
      this.#lost.signal.throwIfAborted();
      throw new GuestError(`cannot ${what}: ${messageOf(error).trim()}`, { cause: error });
    });
    return this.wait(explained, signal);
  }

  /** Still resolves for a while after the signal: the command is on its way, and only its channel can end it. */
  async exec(command: string, options: ExecOptions, signal?: AbortSignal): Promise<CommandChannel> {
    signal?.throwIfAborted();
    // The status can share a packet with the reply, and would be gone before an awaiting caller could listen.
    const start = (done: Callback<CommandChannel>) =>
      this.#client.exec(command, options, (error, channel) => done(error, channel && withExit(channel)));
    const opening = this.call("start a command", start);
    return unlessAborted(opening, signal).catch(async () =>
      (await waitAtMost(2 * SECOND, opening))
        ? opening
        : openUnlessAborted(opening, signal, (channel) => channel.close()),
    );
  }

  /** A session that runs nothing yet. */
  openSession(): Promise<CommandChannel> {
    const start = (done: Callback<CommandChannel>) =>
      openBareSession(this.#client, (error, channel) => done(error, channel && withExit(channel)));
    return this.call("start a command", start);
  }

  /** Opens a stream to a port on the guest's loopback, over IPv4 or IPv6. */
  async forward(port: number, signal?: AbortSignal): Promise<ClientChannel> {
    const what = `connect to port ${port}`;
    const failures: ChannelFailure[] = [];
    // On many distributions "localhost" is only 127.0.0.1.
    for (const host of ["localhost", "::1"]) {
      const opening = this.call<ClientChannel>(what, (done) =>
        this.#client.forwardOut("127.0.0.1", 0, host, port, done),
      );
      try {
        // An app that serves one client at a time would wait forever on a stream that nobody closes.
        return await openUnlessAborted(opening.then(withErrorsIgnored), signal, (channel) => channel.destroy());
      } catch (error) {
        if (!isChannelFailure(error)) throw error;
        failures.push(error.cause);
      }
    }
    if (failures[0]?.reason === ADMINISTRATIVELY_PROHIBITED)
      throw new ForwardingRefused(`cannot ${what}: the guest's sshd forbids it (see AllowTcpForwarding)`);
    const cause = oneLine(messageOf(failures[0])).replace("(SSH) Channel open failure:", "").trim();
    const isRefused = /refused|^(open failed)?$/i.test(cause);
    throw new GuestError(`cannot ${what}: ${isRefused ? "nothing listens there, on 127.0.0.1 or ::1" : cause}`);
  }

  /** Uses a session of its own and ends it, since a guest may allow only one at a time. */
  async withSftp<T>(work: (sftp: SFTPWrapper) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const opening = this.call<SFTPWrapper>("start SFTP", (done) => this.#client.sftp(done)).then(withErrorsIgnored);
    const sftp = await openUnlessAborted(opening, signal, (late) => late.end());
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
    this.#client.end();
    // A frozen guest never answers the goodbye.
    this.wire.socket.unref?.();
    this.wire.helper?.unref();
    setTimeout(() => this.#lose("no goodbye"), SECOND).unref();
  }
}

/** A channel's failure reaches its user as a close with no status. */
function withErrorsIgnored<T extends NodeJS.EventEmitter>(channel: T): T {
  return channel.on("error", () => {});
}
