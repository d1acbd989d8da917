import { openUnlessAborted, retry, SECOND } from "../../support/time.js";
import { GuestError } from "../types.js";
import { isUnclosed, requestCommand, writeAheadOfWindow } from "./bare-session.js";
import type { CommandChannel, Connection } from "./connection.js";

/**
 * A command that is sent to a dead connection may or may not have run, while a session that fails to open has run
 * nothing. So all is given up after this long a pause, and the next command first finds out by opening its own.
 */
const LONGEST_PAUSE_MS = 100;

/** Starts commands in sessions that are open already, so that each takes one round trip. */
export class SpareSessions {
  readonly #running = new Set<CommandChannel>();
  #spares: Promise<CommandChannel | undefined>[] = [];
  /** A shell that has run its step and waits for another. */
  #parked: CommandChannel | undefined;
  /** The first command opens one more, to learn that sshd has room for a parked shell beside a spare and SFTP. */
  #wanted = 2;
  #pause: NodeJS.Timeout | undefined;

  constructor(private readonly connection: Connection) {}

  /** `input` travels with the command. The caller may write a little more, and ends the channel's input. */
  async start(command: string, input: Buffer | undefined, signal?: AbortSignal): Promise<CommandChannel> {
    const channel = await this.#take(signal);
    requestCommand(channel, command);
    if (input && /^SSH-[\d.]+-OpenSSH/.test(this.connection.software)) writeAheadOfWindow(channel, input);
    else if (input) channel.write(input);
    this.#running.add(channel);
    channel.once("close", () => this.#release(channel));
    // Commands that run side by side may need every session that sshd allows.
    if (this.#running.size > 1) this.#dismissParked();
    else this.#refill();
    return channel;
  }

  get mayPark(): boolean {
    return this.#wanted > 0;
  }

  park(channel: CommandChannel): void {
    this.#dismissParked();
    this.#parked = channel;
    if (!this.mayPark || this.#running.size > 1) this.#dismissParked();
    this.#release(channel);
  }

  unpark(): CommandChannel | undefined {
    const channel = this.#parked;
    this.#parked = undefined;
    if (!channel || !isUnclosed(channel)) return undefined;
    clearTimeout(this.#pause);
    this.#running.add(channel);
    return channel;
  }

  #dismissParked(): void {
    this.#parked?.end();
    this.#parked = undefined;
  }

  #release(channel: CommandChannel): void {
    if (!this.#running.delete(channel) || this.#running.size > 0) return;
    clearTimeout(this.#pause);
    this.#pause = setTimeout(() => this.#discard(), LONGEST_PAUSE_MS).unref();
  }

  #discard(): void {
    this.#dismissParked();
    for (const spare of this.#spares.splice(0)) spare.then((channel) => channel?.close());
  }

  async #take(signal?: AbortSignal): Promise<CommandChannel> {
    signal?.throwIfAborted();
    clearTimeout(this.#pause);
    const taking = (async () => {
      const spare = await this.#spares.shift();
      if (spare && isUnclosed(spare) && this.connection.isOpen) return spare;
      return this.connection.openSession().catch(() => this.#openOnceThereIsRoom());
    })();
    return openUnlessAborted(taking, signal, (channel) => channel.close()).catch((error: unknown) => {
      this.#discard();
      throw error;
    });
  }

  /** sshd lets go of a session a little after its command has ended. */
  #openOnceThereIsRoom(): Promise<CommandChannel> {
    this.#discard();
    const retryable = (error: unknown) => error instanceof GuestError;
    return retry(() => this.connection.openSession(), { timeoutMs: SECOND, firstDelayMs: 10, retryable });
  }

  #refill(): void {
    while (this.#spares.length < this.#wanted) {
      const spare = this.connection.openSession().catch(() => {
        // With so few sessions allowed, a spare would stand in the way of SFTP or a terminal.
        this.#wanted = 0;
        this.#discard();
        return undefined;
      });
      this.#spares.push(spare);
    }
    this.#wanted = Math.min(this.#wanted, 1);
  }
}
