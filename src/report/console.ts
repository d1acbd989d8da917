import path from "node:path";
import { styleText } from "node:util";
import { Masker } from "../support/secrets/masker.js";
import { secretValues } from "../support/secrets/variables.js";

export type Style = "red" | "green" | "yellow" | "magenta" | "cyan" | "dim" | "bold";

/** Text for a person, and how to show it. */
export type Part = string | [Style, string];
export type Line = Part | { parts: Part[] };

export const line = (...parts: Part[]): { parts: Part[] } => ({ parts });

export const isInteractive = (stream: NodeJS.WriteStream): boolean =>
  Boolean(stream.isTTY) && process.env.TERM !== "dumb" && /^(|0|false)$/i.test(process.env.CI ?? "");

/** GitHub Actions obeys a line that starts with "::", and "##[" anywhere. */
const withoutCiCommands = (text: string) => text.replace(/^([ \t]*):(?=:)/gm, "$1: ").replaceAll("##[", "## [");

/** Writes for people. Text is masked and made plain first, so the only escapes that go out are our own colours. */
export class Console {
  readonly #masker = new Masker(secretValues(process.env));
  readonly #colour: boolean;

  constructor(readonly stream: NodeJS.WriteStream) {
    this.#colour = isInteractive(stream) && !process.env.NO_COLOR;
  }

  format(content: Line): string {
    const parts = typeof content === "object" && "parts" in content ? content.parts : [content];
    return parts
      .map((part) => {
        if (typeof part === "string") return this.#masker.text(part);
        const text = this.#masker.text(part[1]);
        return this.#colour ? styleText(part[0], text, { validateStream: false }) : text;
      })
      .join("");
  }

  print(...lines: Line[]): void {
    if (lines.length > 0)
      this.stream.write(`${withoutCiCommands(lines.map((content) => this.format(content)).join("\n"))}\n`);
  }
}

export const indent = (text: string, prefix = "  "): string => text.replace(/^/gm, prefix);

export function table(rows: string[][]): string[] {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return rows.map((row) =>
    row
      .map((text, column) => text.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

/** Relative where that is shorter to read. */
export function shortPath(file: string): string {
  const relative = path.relative(process.cwd(), file);
  return relative.startsWith("..") ? file : relative || ".";
}
