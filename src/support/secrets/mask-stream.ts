import { withoutEscapes } from "../plain-text.js";

export const MASK = "***";

/** A text that is only escape sequences after a secret's first letter must not be held without end. */
const MOST_HELD = 64 * 1024;

type Span = [start: number, end: number];

/** Masks patterns in text that arrives in pieces. It holds back only what could be the start of one. */
export class MaskStream {
  #held = "";
  /** How much of the held text belongs to a match whose mask is already out. */
  #covered = 0;

  /** `throughEscapes`: the text keeps its terminal escapes, and a pattern may have some in its middle. */
  constructor(
    private readonly patterns: readonly string[],
    private readonly throughEscapes = false,
  ) {}

  push(piece: string, last = false): string {
    const text = this.#held + piece;
    let safe = last ? text.length : this.#firstPossibleStart(text);
    const found = this.#matches(text);
    if (this.throughEscapes && this.patterns.length > 0 && text.includes("\x1b")) {
      const { visible, placeOf } = withoutEscapes(text, last);
      if (!last) safe = Math.min(safe, Math.max(placeOf(this.#firstPossibleStart(visible)), text.length - MOST_HELD));
      found.push(...this.#matches(visible).map(([start, end]): Span => [placeOf(start), placeOf(end - 1) + 1]));
    }
    let out = "";
    let done = this.#covered;
    for (const [start, end] of found.filter(([start]) => start < safe).sort((a, b) => a[0] - b[0])) {
      if (start >= done) out += text.slice(done, start) + MASK;
      done = Math.max(done, end);
    }
    this.#held = text.slice(safe);
    this.#covered = Math.max(0, done - safe);
    return out + text.slice(done, safe);
  }

  #matches(text: string): Span[] {
    const found: Span[] = [];
    for (const pattern of this.patterns) {
      for (let at = text.indexOf(pattern); at !== -1; at = text.indexOf(pattern, at + 1))
        found.push([at, at + pattern.length]);
    }
    return found;
  }

  #firstPossibleStart(text: string): number {
    let first = text.length;
    for (const pattern of this.patterns) {
      for (let at = Math.max(0, text.length - pattern.length + 1); at < first; at++) {
        if (text[at] === pattern[0] && pattern.startsWith(text.slice(at))) first = at;
      }
    }
    return first;
  }
}
