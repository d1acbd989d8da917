import path from "node:path";
import type { Location, Problems } from "../support/errors.js";
import { BROKEN, Located } from "./located.js";
import { resolveShipped } from "./shipped.js";
import { findFile, readTextFile, UnreadableFile } from "./text-file.js";
import { type Built, Refusal, TreeBuilder } from "./tree-builder.js";
import { parseYaml } from "./yaml-syntax.js";

const MAX_INCLUDE_DEPTH = 16;

/** Reads a project's YAML and JSON files, each once. */
export class Documents {
  readonly #built = new Map<string, Built | undefined>();
  readonly #open: string[] = [];
  readonly #others: string[] = [];

  constructor(
    readonly root: string,
    readonly problems: Problems,
  ) {}

  /** Every file that was asked for, found or not. */
  get files(): string[] {
    return [...this.#built.keys(), ...this.#others].map((file) => path.resolve(this.root, file));
  }

  /** Adds files that were read in another way to `files`. */
  note(files: string[]): void {
    this.#others.push(...files);
  }

  read(file: string): Located | undefined {
    const name = this.#nameOf(file);
    const built = this.#load(name);
    return built && new Located(built.value, { file: name, line: 1, column: 1 });
  }

  text(file: string, namedAt?: Location): string | undefined {
    try {
      return readTextFile(this.root, file);
    } catch (error) {
      if (!(error instanceof UnreadableFile)) throw error;
      return this.problems.error(
        error.message,
        error.line ? { file, line: error.line, column: 1 } : namedAt,
        error.hint,
      );
    }
  }

  #nameOf(file: string): string {
    return path.normalize(findFile(this.root, file) ?? file);
  }

  #load(file: string, namedAt?: Location): Built | undefined {
    if (this.#open.includes(file)) {
      const cycle = [...this.#open.slice(this.#open.indexOf(file)), file].join(" -> ");
      return this.problems.error(`!include cycle: ${cycle}`, namedAt, "Remove one of these includes.");
    }
    if (this.#open.length > MAX_INCLUDE_DEPTH) {
      return this.problems.error(`includes are nested deeper than the limit of ${MAX_INCLUDE_DEPTH}`, namedAt);
    }
    // A missing file is tried again, so that each place that names it is reported.
    if (!this.#built.get(file)) this.#built.set(file, this.#build(file, namedAt));
    return this.#built.get(file);
  }

  #build(file: string, namedAt?: Location): Built | undefined {
    const text = this.text(file, namedAt);
    if (text === undefined) return undefined;
    const parsed = parseYaml(text, file, this.problems);
    if (!parsed) return { value: BROKEN, size: 1 };
    this.#open.push(file);
    try {
      const include = (name: string, at: Location) => this.#load(this.#nameOf(resolveShipped(this.root, name, at)), at);
      return new TreeBuilder(parsed, this.problems, include).build(parsed.document.contents, 0);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.problems.error(error.message, error.at, error.hint);
      return { value: BROKEN, size: 1 };
    } finally {
      this.#open.pop();
    }
  }
}
