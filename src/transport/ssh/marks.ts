// Our wrapper scripts report their process id, the exit status and other facts as "marks": lines in the command's own
// output that start with a random token. A mark arrives after all earlier output, which SSH's exit status does not.

import { randomHex } from "../../support/files.js";

const SEPARATOR = "\x1e";
const MAX_MARK_BYTES = 64 * 1024;

export const newToken = (): string => randomHex(8);

/** Takes the marks out of a stream and passes the rest on. */
export class MarkScanner {
  readonly #prefix: string;
  /** The end of the stream so far, if it may be the start of a mark. */
  #pending: Buffer = Buffer.alloc(0);

  constructor(
    token: string,
    private readonly onData: (chunk: Buffer) => void,
    private readonly onMark: (name: string, value: string) => void,
  ) {
    this.#prefix = `${SEPARATOR}${token} `;
  }

  push(chunk: Buffer): void {
    let data = this.#pending.length > 0 ? Buffer.concat([this.#pending, chunk]) : chunk;
    let start = data.indexOf(this.#prefix);
    for (; start !== -1 && data.includes("\n", start); start = data.indexOf(this.#prefix)) {
      const end = data.indexOf("\n", start);
      if (start > 0) this.onData(data.subarray(0, start));
      const line = data.toString("utf8", start + this.#prefix.length, end).replace(/\r$/, "");
      const [name = "", ...words] = line.split(" ");
      this.onMark(name, words.join(" "));
      data = data.subarray(end + 1);
    }
    if (start === -1) start = data.lastIndexOf(SEPARATOR);
    const mayBeMark =
      start !== -1 && this.#prefix.startsWith(data.toString("latin1", start, start + this.#prefix.length));
    if (!mayBeMark || data.length - start > MAX_MARK_BYTES) start = data.length;
    this.#pending = Buffer.from(data.subarray(start));
    if (start > 0) this.onData(data.subarray(0, start));
  }

  end(): void {
    if (this.#pending.length > 0) this.onData(this.#pending);
    this.#pending = Buffer.alloc(0);
  }
}
