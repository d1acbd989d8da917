const LONGEST_LINE = 16 * 1024;

/** Makes a line that is drawn again and again, with carriage returns, count once: as it was drawn last. */
export class Redraws {
  /** The line so far. */
  #held = "";
  /** Whether some of it is out already. */
  #begun = false;

  /** Returns the lines that are whole. */
  push(piece: string): string {
    const text = this.#held + piece;
    const end = text.lastIndexOf("\n") + 1;
    const whole = text.slice(0, end);
    const out = whole.includes("\r")
      ? whole
          .split(/(?<=\n)/)
          .map((line, index) => this.#lastFrame(line, index === 0))
          .join("")
      : whole;
    if (end > 0) this.#begun = false;
    const rest = text.slice(end);
    const frame = rest.lastIndexOf("\r");
    this.#held = frame === -1 ? rest : lastDrawn(rest.slice(0, frame)) + rest.slice(frame);
    return this.#held.length > LONGEST_LINE ? out + this.end() : out;
  }

  #lastFrame(line: string, isFirst: boolean): string {
    if (!line.includes("\r")) return line;
    const ending = line.endsWith("\n") ? "\n" : "";
    const frame = lastDrawn(line.slice(0, line.length - ending.length));
    return (isFirst && this.#begun && frame ? "\n" : "") + frame + ending;
  }

  /** Lets out a line that has no end yet, such as a prompt, unless it is being redrawn. */
  flush(): string {
    return this.#held.includes("\r") ? "" : this.end();
  }

  end(): string {
    const out = this.#lastFrame(this.#held, true);
    this.#begun ||= out !== "";
    this.#held = "";
    return out;
  }
}

/** Programs end by wiping their progress line, with nothing or with spaces. */
const lastDrawn = (line: string) => line.split("\r").findLast((frame) => frame.trim()) ?? "";
