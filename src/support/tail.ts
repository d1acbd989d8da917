/** Keeps the end of a text of any length in bounded memory. */
export class Tail {
  #pieces: string[] = [];
  #length = 0;

  constructor(private readonly limit = 256 * 1024) {}

  push(piece: string): void {
    this.#pieces.push(piece);
    this.#length += piece.length;
    if (this.#length < 2 * this.limit) return;
    let first = this.#pieces.length;
    for (this.#length = 0; this.#length < this.limit; ) this.#length += this.#pieces[--first]?.length ?? 0;
    this.#pieces = this.#pieces.slice(first);
  }

  get text(): string {
    return this.#pieces.join("").slice(-this.limit);
  }
}

export function lastLines(text: string, lines = 20): string {
  const kept = text.trimEnd().split("\n").slice(-lines);
  // Copy the lines, because a slice would keep the whole text in memory.
  return Buffer.from(kept.map((line) => (line.length > 400 ? `…${line.slice(-400)}` : line)).join("\n")).toString();
}
