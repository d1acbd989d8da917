import type { Socket } from "node:net";
import { createInterface } from "node:readline";
import { InfrastructureError } from "../../support/errors.js";

/** Lines of text over a socket that QEMU inherited. The socket has no path, so no other program can connect. */
export class LineSocket {
  readonly #lines: AsyncIterator<string>;

  constructor(private readonly socket: Socket) {
    const reader = createInterface({ input: socket });
    // A reset is treated as the end of the stream.
    reader.on("error", () => {});
    socket.on("error", () => {}).on("close", () => reader.close());
    this.#lines = reader[Symbol.asyncIterator]();
    // A kept machine must not keep us running.
    socket.unref();
  }

  send(text: string): void {
    this.socket.write(text);
  }

  /** Use it under a deadline, whose timer keeps the process alive meanwhile. */
  async next(): Promise<string> {
    const { done, value } = await this.#lines.next().catch(() => ({ done: true, value: "" }));
    if (done) throw new InfrastructureError("QEMU ended");
    return value;
  }

  close(): void {
    this.socket.destroy();
  }
}
