import { lastLines, Tail } from "../../support/tail.js";
import { waitAtMost } from "../../support/time.js";
import { ConnectionLost, GuestError, type Output } from "../types.js";
import type { CommandChannel, Connection } from "./connection.js";
import { MarkScanner } from "./marks.js";

/** How long a finished command's helpers, such as a `tee`, get to write their last lines. */
const DRAIN_MS = 300;
const HAND_OVER_MS = 5000;
// A guest that has learnt the token must not fill our memory with marks.
const MOST_MARKS = 64;
const LONGEST_VALUE = 64 * 1024;

/** Follows one wrapped command: its output, its marks and its end. */
export class Exchange {
  readonly marks = new Map<string, string>();
  /** False after `finish` when something in the background still holds the session. */
  closed = false;
  readonly #said = new Tail(4096);
  readonly #scanners: MarkScanner[];
  readonly #started: Promise<void>;
  readonly #ended: Promise<void>;
  readonly #closed: Promise<void>;
  readonly #ready: Promise<void>;
  readonly #detach: (() => void)[] = [];
  #exit: Awaited<CommandChannel["exited"]> | undefined;
  #listening = true;

  constructor(
    private readonly connection: Connection,
    readonly channel: CommandChannel,
    token: string,
    output: Output,
  ) {
    let start = () => {};
    let end = () => {};
    let ready = () => {};
    let fail = (_: unknown) => {};
    this.#started = new Promise((resolve) => {
      start = resolve;
    });
    this.#ready = new Promise((resolve) => {
      ready = resolve;
    });
    this.#ended = new Promise((resolve, reject) => {
      end = resolve;
      fail = reject;
    });
    this.#ended.catch(() => {});
    const onMark = (name: string, value: string) => {
      // The login mark comes once for each file.
      const whole = name === "login" ? `${this.marks.get(name) ?? ""} ${value}` : value;
      if (this.marks.size < MOST_MARKS) this.marks.set(name, whole.slice(-LONGEST_VALUE));
      if (name === "start") start();
      else if (name === "ready") ready();
      else if (name === "stays" || (this.marks.has("status") && this.marks.has("stderr-end"))) end();
    };
    const listen = <T>(stream: NodeJS.EventEmitter, event: string, listener: (value: T) => void) => {
      stream.on(event, listener);
      this.#detach.push(() => stream.off(event, listener));
    };
    const follow = (stream: NodeJS.ReadableStream, listener?: (chunk: Buffer) => void) => {
      const scanner = new MarkScanner(token, listener ?? ((chunk) => this.#said.push(chunk.toString())), onMark);
      listen(stream, "data", (chunk: Buffer) => {
        try {
          if (this.#listening) scanner.push(chunk);
        } catch (error) {
          // A listener's error, a full disk for one, must not surface inside ssh2.
          this.#listening = false;
          fail(error);
        }
      });
      return scanner;
    };
    this.#scanners = [follow(channel, output.onStdout), follow(channel.stderr, output.onStderr)];
    channel.exited.then((exit) => {
      this.#exit = exit;
      if (exit.killed) end();
    });
    const stderrEnded = new Promise((resolve) => listen(channel.stderr, "end", resolve));
    this.#closed = new Promise((resolve) => listen(channel, "close", resolve)).then(async () => {
      if (!channel.stderr.readableEnded) await waitAtMost(DRAIN_MS, stderrEnded);
      end();
    });
  }

  /** The end of the output that had no listener. */
  get said(): string {
    return lastLines(this.#said.text, 8);
  }

  /** The id of the wrapper's process, once it has started. */
  get leader(): number | undefined {
    const pid = Number(this.marks.get("start"));
    return Number.isInteger(pid) && pid > 1 ? pid : undefined;
  }

  /** The command has ended with nothing left behind, and its shell offers to run another. */
  get stays(): boolean {
    return this.marks.has("stays");
  }

  /** Takes the last marks of a shell that stays, and lets go of its channel. False if they do not come. */
  async handOver(): Promise<boolean> {
    await waitAtMost(HAND_OVER_MS, this.connection.wait(Promise.race([this.#ready, this.#closed])));
    for (const detach of this.#detach) detach();
    return this.marks.has("ready");
  }

  /** Resolves to the status that the wrapper reported. */
  async finish(signal?: AbortSignal): Promise<number> {
    try {
      await this.connection.wait(this.#ended, signal).catch((error: unknown) => {
        // A command that takes the connection down as it ends has still ended.
        if (!(error instanceof ConnectionLost && this.marks.has("status"))) throw error;
      });
      if (this.stays) return Number.parseInt(this.marks.get("stays") ?? "", 10);
      this.closed = await waitAtMost(DRAIN_MS, this.connection.wait(this.#closed));
      if (this.#listening) for (const scanner of this.#scanners) scanner.end();
    } catch (error) {
      // The command may be about to start, and its caller needs its process id to end it.
      if (signal?.aborted) await waitAtMost(2000, this.connection.wait(this.#started));
      throw error;
    } finally {
      this.#listening &&= this.stays;
      if (!this.closed && !this.stays) this.channel.close();
    }
    const status = Number.parseInt(this.marks.get("status") ?? "", 10);
    if (Number.isInteger(status)) return status;
    if (this.#exit === undefined) throw new ConnectionLost("connection lost: the command ended with no exit status");
    if (this.#exit.killed) return this.#exit.status;
    throw new GuestError(
      `the login shell ended with status ${this.#exit.status} and no word from the command${this.said && `: ${this.said}`}`,
    );
  }
}
