import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import type net from "node:net";
import { messageOf } from "../../../support/errors.js";
import { Tail } from "../../../support/tail.js";
import { SECOND, sleep, waitAtMost } from "../../../support/time.js";

/** A program that carries a connection: a ProxyCommand, or OpenSSH's client. */
export class HelperProcess {
  readonly child: ChildProcessWithoutNullStreams;
  readonly #stderr = new Tail(64 * 1024);
  readonly #closed: Promise<void>;
  #hasEnded = false;

  constructor(command: string, args: string[], env: NodeJS.ProcessEnv | undefined) {
    // With no terminal it can ask only through SSH_ASKPASS, and Ctrl-C leaves the connection to the teardown.
    this.child = spawn(command, args, {
      env: { SSH_ASKPASS_REQUIRE: env?.SSH_ASKPASS && "force", ...env },
      detached: true,
      stdio: "pipe",
    });
    this.child.stderr.setEncoding("utf8").on("data", (text: string) => this.#stderr.push(text));
    this.child.on("error", (error) => this.#stderr.push(messageOf(error)));
    for (const event of ["exit", "error"]) this.child.once(event, () => (this.#hasEnded = true));
    this.#closed = new Promise((resolve) => this.child.stderr.once("close", resolve));
  }

  get stderr(): string {
    return this.#stderr.text;
  }

  /** Waits briefly for the end of its stderr, which may come after the end of the connection. */
  async finalStderr(): Promise<string> {
    await waitAtMost(SECOND, this.#closed);
    return this.stderr;
  }

  /** Polls until `isReady` is true. Resolves to false if the program ends first. */
  async waitUntil(isReady: () => unknown, signal?: AbortSignal): Promise<boolean> {
    while (!isReady() && !this.#hasEnded) await sleep(10, signal);
    return Boolean(isReady());
  }

  unref(): void {
    this.child.unref();
    for (const stream of this.child.stdio) (stream as net.Socket).unref();
  }

  /** Ends it and whatever it started. */
  stop(): void {
    this.unref();
    try {
      if (this.child.pid && (!this.#hasEnded || this.child.stderr.readable)) process.kill(-this.child.pid);
    } catch {
      // They are gone already.
    }
  }
}
