import { EventEmitter, once } from "node:events";
import { lastLines, Tail } from "../../support/tail.js";
import { SECOND, waitAtMost } from "../../support/time.js";
import { ConnectionLost, GuestError, type Output } from "../types.js";
import type { CommandChannel, Connection } from "./connection.js";
import { MarkScanner } from "./marks.js";

/** How long a finished command's child processes, such as a `tee`, get to write their last lines. */
const DRAIN_MS = 300;
// A guest that knows the token must not be able to fill our memory with marks.
const MAX_MARKS = 64;
const MAX_MARK_LENGTH = 64 * 1024;

/** Follows a command that runs in one of our wrappers: its output, its marks and its end. */
export class RunningCommand {
  /** The values of a mark that comes several times are joined. */
  readonly marks = new Map<string, string>();
  /** Still false after `finish` if a background process keeps the session open. */
  closed = false;
  readonly #unclaimed = new Tail(4096);
  readonly #events = new EventEmitter();
  readonly #started = once(this.#events, "start");
  readonly #ended = once(this.#events, "end");
  readonly #closed: Promise<void>;
  readonly #scanners: MarkScanner[];
  #exit: Awaited<CommandChannel["exited"]> | undefined;
  #listening = true;

  constructor(
    private readonly connection: Connection,
    private readonly channel: CommandChannel,
    token: string,
    { onStdout, onStderr }: Output,
  ) {
    this.#scanners = [this.#scan(channel, token, onStdout), this.#scan(channel.stderr, token, onStderr)];
    channel.exited.then((exit) => {
      this.#exit = exit;
      if (exit.killed) this.#events.emit("end");
    });
    this.#closed = new Promise((resolve) => channel.once("close", resolve)).then(async () => {
      if (!channel.stderr.readableEnded) await waitAtMost(DRAIN_MS, once(channel.stderr, "end"));
      this.#events.emit("end");
    });
  }

  #scan(stream: NodeJS.ReadableStream, token: string, listener: Output["onStdout"]): MarkScanner {
    const onData = listener ?? ((chunk: Buffer) => this.#unclaimed.push(chunk.toString()));
    const scanner = new MarkScanner(token, onData, (name, value) => this.#onMark(name, value));
    stream.on("data", (chunk: Buffer) => {
      try {
        if (this.#listening) scanner.push(chunk);
      } catch (error) {
        // A listener's error, such as a full disk, must not be thrown inside ssh2.
        this.#listening = false;
        this.#events.emit("end", error);
      }
    });
    return scanner;
  }

  #onMark(name: string, value: string): void {
    const { marks } = this;
    if (marks.size < MAX_MARKS) marks.set(name, `${marks.get(name) ?? ""} ${value}`.trim().slice(-MAX_MARK_LENGTH));
    if (name === "start") this.#events.emit("start");
    if (marks.has("status") && marks.has("stderr-end")) this.#events.emit("end");
  }

  /** The last lines of the output that had no listener. */
  get lastOutput(): string {
    return lastLines(this.#unclaimed.text, 8);
  }

  /** The wrapper's process id, once it has started. */
  get pid(): number | undefined {
    const pid = Number(this.marks.get("start"));
    return Number.isInteger(pid) && pid > 1 ? pid : undefined;
  }

  /** Resolves to the status that the wrapper reported. */
  async finish(signal?: AbortSignal): Promise<number> {
    try {
      const [listenerError] = await this.connection.wait(this.#ended, signal).catch((error: unknown) => {
        // A command that takes the connection down as it ends has still ended.
        if (error instanceof ConnectionLost && this.marks.has("status")) return [];
        throw error;
      });
      if (listenerError) throw listenerError;
      this.closed = await waitAtMost(DRAIN_MS, this.connection.wait(this.#closed));
      if (this.#listening) for (const scanner of this.#scanners) scanner.end();
    } catch (error) {
      // The command may be about to start, and the caller needs its process id to kill it.
      if (signal?.aborted) await waitAtMost(2 * SECOND, this.connection.wait(this.#started));
      throw error;
    } finally {
      this.#listening = false;
      if (!this.closed) this.channel.close();
    }
    const status = Number.parseInt(this.marks.get("status") ?? "", 10);
    if (Number.isInteger(status)) return status;
    if (this.#exit === undefined) throw new ConnectionLost("connection lost: the command ended with no exit status");
    if (this.#exit.killed) return this.#exit.status;
    const output = this.lastOutput && `: ${this.lastOutput}`;
    throw new GuestError(`the login shell ended with status ${this.#exit.status} before the command did${output}`);
  }
}
