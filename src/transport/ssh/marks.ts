import { randomHex } from "../../support/files.js";

const SEPARATOR = "\x1e";
const LONGEST_MARK = 64 * 1024;

/**
 * Our wrappers report through the command's own output, as lines that start with a random token.
 * A mark therefore arrives after all that was printed before it, which SSH's exit status does not.
 */
export const newToken = (): string => randomHex(8);

/** Takes the marks out of a stream and passes the rest on. */
export class MarkScanner {
  readonly #opening: string;
  #held: Buffer | undefined;

  constructor(
    token: string,
    private readonly onData: (chunk: Buffer) => void,
    private readonly onMark: (name: string, value: string) => void,
  ) {
    this.#opening = `${SEPARATOR}${token} `;
  }

  push(chunk: Buffer): void {
    const data = this.#held ? Buffer.concat([this.#held, chunk]) : chunk;
    this.#held = undefined;
    // One character for each byte: each step ends with dozens of marks, and a string is the quicker to search.
    const text = data.includes(SEPARATOR) ? data.toString("latin1") : "";
    for (let from = 0; from < data.length; ) {
      const start = text.indexOf(this.#opening, from);
      const end = start === -1 ? -1 : text.indexOf("\n", start);
      const keep = end === -1 ? data.length - this.#unfinished(text, from, start) : start;
      if (keep > from) this.onData(data.subarray(from, keep));
      if (end === -1) {
        if (keep < data.length) this.#held = Buffer.from(data.subarray(keep));
        return;
      }
      this.#report(text.slice(start + this.#opening.length, text[end - 1] === "\r" ? end - 1 : end));
      from = end + 1;
    }
  }

  end(): void {
    if (this.#held) this.onData(this.#held);
    this.#held = undefined;
  }

  #report(bytes: string): void {
    const line = /[\x80-\xff]/.test(bytes) ? Buffer.from(bytes, "latin1").toString() : bytes;
    const gap = `${line} `.indexOf(" ");
    this.onMark(line.slice(0, gap), line.slice(gap + 1));
  }

  /** How many bytes at the end may yet turn out to be a mark. */
  #unfinished(text: string, from: number, start: number): number {
    if (start !== -1) return text.length - start > LONGEST_MARK ? 0 : text.length - start;
    const last = text.lastIndexOf(SEPARATOR);
    return last >= from && this.#opening.startsWith(text.slice(last)) ? text.length - last : 0;
  }
}
