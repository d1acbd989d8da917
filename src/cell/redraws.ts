const MAX_LINE_LENGTH = 16 * 1024;

/** Keeps only the last version of a line that is redrawn with carriage returns, such as a progress bar. */
export class Redraws {
  /** The line so far. */
  #pending = "";
  /** Whether the start of this line has been returned already. */
  #isPartlyWritten = false;

  /** Returns the lines that are complete. */
  push(piece: string): string {
    const text = this.#pending + piece;
    const end = text.lastIndexOf("\n") + 1;
    const whole = text.slice(0, end);
    const out = whole.includes("\r")
      ? whole
          .split(/(?<=\n)/)
          .map((line, index) => this.#lastFrame(line, index === 0))
          .join("")
      : whole;
    if (end > 0) this.#isPartlyWritten = false;
    const rest = text.slice(end);
    const frame = rest.lastIndexOf("\r");
    this.#pending = frame === -1 ? rest : lastDrawn(rest.slice(0, frame)) + rest.slice(frame);
    return this.#pending.length > MAX_LINE_LENGTH ? out + this.end() : out;
  }

  #lastFrame(line: string, isFirst: boolean): string {
    if (!line.includes("\r")) return line;
    const ending = line.endsWith("\n") ? "\n" : "";
    const frame = lastDrawn(line.slice(0, line.length - ending.length));
    return (isFirst && this.#isPartlyWritten && frame ? "\n" : "") + frame + ending;
  }

  /** Returns a line that has no end yet, such as a prompt, unless it is being redrawn. */
  flush(): string {
    return this.#pending.includes("\r") ? "" : this.end();
  }

  end(): string {
    const out = this.#lastFrame(this.#pending, true);
    this.#isPartlyWritten ||= out !== "";
    this.#pending = "";
    return out;
  }
}

/** Programs often end by erasing their progress line, with nothing or with spaces. */
const lastDrawn = (line: string) => line.split("\r").findLast((frame) => frame.trim()) ?? "";
