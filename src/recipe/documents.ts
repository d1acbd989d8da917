import path from "node:path";
import { isAlias, isMap, isScalar, isSeq, type ParsedNode, type YAMLMap } from "yaml";
import { isRecord } from "../support/collections.js";
import type { Location, Problems } from "../support/errors.js";
import { findFile, readTextFile, UnreadableFile } from "./text-file.js";
import { MAX_NESTING, type ParsedYaml, parseYaml } from "./yaml-syntax.js";

export const MAX_INCLUDE_DEPTH = 16;
export const MAX_ALIASES = 50_000;
export const MAX_VALUES = 1_000_000;

export type Path = readonly PropertyKey[];

const places = new WeakMap<object, Map<PropertyKey, Location>>();

/** Plain data that remembers where each part of it is written, across includes. */
export class Located {
  constructor(
    readonly value: unknown,
    readonly at: Location,
  ) {}

  /** A part that does not exist takes the place of the nearest one that does. */
  child(...keys: Path): Located {
    let { value, at } = this;
    for (const key of keys) {
      const place = typeof value === "object" && value !== null ? places.get(value)?.get(key) : undefined;
      value = place ? (value as Record<PropertyKey, unknown>)[key] : undefined;
      at = place ?? at;
    }
    return new Located(value, at);
  }

  get keys(): string[] {
    return isRecord(this.value) ? [...(places.get(this.value)?.keys() ?? [])].map(String) : [];
  }
}

/** `size` counts values as if aliases and includes were written out. */
interface Built {
  value: unknown;
  size: number;
}

class Refusal extends Error {
  constructor(
    message: string,
    readonly at: Location,
    readonly hint?: string,
  ) {
    super(message);
  }
}

/** Stands in for a file that could not be read, which has been reported already. */
export const BROKEN = Symbol("broken");

/** Reads a project's YAML and JSON files, each once. */
export class Documents {
  readonly #built = new Map<string, Built | undefined>();
  readonly #open: string[] = [];

  constructor(
    readonly root: string,
    readonly problems: Problems,
  ) {}

  /** Every file that was asked for, found or not. */
  get files(): string[] {
    return [...this.#built.keys()].map((file) => path.resolve(this.root, file));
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
      const include = (name: string, at: Location) => this.#load(this.#nameOf(name), at);
      return new Builder(parsed, this.problems, include).build(parsed.document.contents, 0);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.problems.error(error.message, error.at, error.hint);
      return { value: BROKEN, size: 1 };
    } finally {
      this.#open.pop();
    }
  }
}

/** Turns one file's syntax tree into plain data. An alias shares its anchor's value and is never copied. */
class Builder {
  readonly #anchors = new Map<string, Built>();
  #aliases = 0;

  constructor(
    private readonly parsed: ParsedYaml,
    private readonly problems: Problems,
    private readonly include: (file: string, at: Location) => Built | undefined,
  ) {}

  build(node: ParsedNode | null, depth: number): Built {
    if (!node) return { value: null, size: 1 };
    if (depth > MAX_NESTING) throw new Refusal(`nested more than ${MAX_NESTING} levels deep`, this.#at(node));
    const built = this.#convert(node, depth);
    if (built.size > MAX_VALUES) {
      throw new Refusal(`aliases and includes expand to more than the limit of ${MAX_VALUES} values`, this.#at(node));
    }
    if (node.anchor) this.#anchors.set(node.anchor, built);
    return built;
  }

  #at(node: ParsedNode): Location {
    return this.parsed.locate(node.range[0]);
  }

  #convert(node: ParsedNode, depth: number): Built {
    if (isAlias(node)) return this.#alias(node.source, this.#at(node));
    if (node.tag === "!include") {
      if (!isScalar(node) || !node.value) throw new Refusal("!include needs the path of one file", this.#at(node));
      return this.include(String(node.value), this.#at(node)) ?? { value: BROKEN, size: 1 };
    }
    if (node.tag?.startsWith("!")) {
      const hint = 'The only tag is !include. Quote a value that starts with "!".';
      throw new Refusal(`unknown tag "${node.tag}"`, this.#at(node), hint);
    }
    if (isMap(node)) return this.#map(node, depth);
    if (isSeq(node)) {
      const items = node.items.map((item) => this.build(item, depth + 1));
      const value = items.map((item) => item.value);
      places.set(value, new Map(node.items.map((item, index) => [index, this.#at(item)])));
      return { value, size: items.reduce((sum, item) => sum + item.size, 1) };
    }
    const text = String(node.value ?? "");
    return { value: node.type === "PLAIN" && /^(|~|null|Null|NULL)$/.test(text) ? null : text, size: 1 };
  }

  #alias(name: string, at: Location): Built {
    if (++this.#aliases > MAX_ALIASES) throw new Refusal(`more than the limit of ${MAX_ALIASES} aliases`, at);
    const built = this.#anchors.get(name);
    if (!built) throw new Refusal(`alias *${name} has no anchor`, at, `Define &${name} before it, or quote the value.`);
    return built;
  }

  #map(node: YAMLMap.Parsed, depth: number): Built {
    const entries = new Map<string, unknown>();
    const keyPlaces = new Map<string, Location>();
    const written = new Set<string>();
    let size = 1;
    for (const pair of node.items) {
      const at = this.#at(pair.key ?? node);
      const key = this.#key(pair.key, depth, at);
      const built = this.build(pair.value, depth + 1);
      size += built.size;
      if (key === "<<") {
        for (const source of [built.value].flat().filter(isRecord)) {
          for (const name of Object.keys(source).filter((name) => !entries.has(name))) {
            entries.set(name, source[name]);
            keyPlaces.set(name, places.get(source)?.get(name) ?? at);
          }
        }
        continue;
      }
      // Python's parser lets the last one win, and existing files may rely on that.
      if (written.has(key)) {
        const hint = `It replaces the one on line ${keyPlaces.get(key)?.line}. Remove one of them.`;
        this.problems.warn(`duplicate key "${key}"`, at, hint);
      }
      written.add(key);
      entries.set(key, built.value);
      keyPlaces.set(key, at);
    }
    const value = Object.fromEntries(entries);
    places.set(value, keyPlaces);
    return { value, size };
  }

  #key(node: ParsedNode | null, depth: number, at: Location): string {
    const parts = [this.build(node, depth + 1).value ?? ""].flat();
    if (parts.some((part) => typeof part !== "string")) throw new Refusal("a key must be text", at, "Quote it.");
    return parts.join(", ");
  }
}
