import { isAlias, isMap, isScalar, isSeq, type ParsedNode, type YAMLMap } from "yaml";
import { isRecord } from "../support/collections.js";
import type { Location, Problems } from "../support/errors.js";
import { BROKEN, places } from "./located.js";
import { MAX_NESTING, type ParsedYaml } from "./yaml-syntax.js";

const MAX_ALIASES = 50_000;
const MAX_VALUES = 1_000_000;

/** `size` counts values as if aliases and includes were written out. */
export interface Built {
  value: unknown;
  size: number;
}

/** An error that stops the reading of one file. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly at: Location,
    readonly hint?: string,
  ) {
    super(message);
  }
}

/** Turns one file's syntax tree into plain data. An alias shares its anchor's value and is never copied. */
export class TreeBuilder {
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
