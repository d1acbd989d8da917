import { randomHex } from "../support/files.js";

const SEPARATOR = 0x1e;
const LONGEST_MARK = 64 * 1024;

/**
 * Our wrappers report through the command's own output, as lines that start with a random token.
 * A mark therefore arrives after all that was printed before it, which SSH's exit status does not.
 */
export const newToken = (): string => randomHex(8);

/** Takes the marks out of a stream and passes the rest on. */
export class MarkScanner {
  readonly #opening: Buffer;
  #held: Buffer = Buffer.alloc(0);

  constructor(
    token: string,
    private readonly onData: (chunk: Buffer) => void,
    private readonly onMark: (name: string, value: string) => void,
  ) {
    this.#opening = Buffer.from(`${String.fromCharCode(SEPARATOR)}${token} `);
  }

  push(chunk: Buffer): void {
    let data = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    for (;;) {
      const start = data.indexOf(this.#opening);
      const end = start === -1 ? -1 : data.indexOf("\n", start);
      const keep =
        start === -1
          ? this.#partialOpening(data)
          : end === -1 && data.length - start > LONGEST_MARK
            ? data.length
            : start;
      if (keep > 0) this.onData(data.subarray(0, keep));
      if (end === -1) {
        this.#held = Buffer.from(data.subarray(keep));
        return;
      }
      const [name = "", ...value] = data
        .toString("utf8", start + this.#opening.length, end)
        .replace(/\r$/, "")
        .split(" ");
      this.onMark(name, value.join(" "));
      data = data.subarray(end + 1);
    }
  }

  end(): void {
    if (this.#held.length > 0) this.onData(this.#held);
    this.#held = Buffer.alloc(0);
  }

  #partialOpening(data: Buffer): number {
    const from = Math.max(0, data.length - this.#opening.length);
    const at = data.subarray(from).lastIndexOf(SEPARATOR);
    const tail = data.subarray(from + at);
    return at !== -1 && tail.equals(this.#opening.subarray(0, tail.length)) ? from + at : data.length;
  }
}
