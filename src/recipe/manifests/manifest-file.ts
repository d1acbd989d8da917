import type { Range } from "semver";
import { isRecord } from "../../support/collections.js";
import { type Location, type Problem, Problems } from "../../support/errors.js";
import { nearest, splitList, suggest } from "../../support/words.js";
import { BROKEN, type Located } from "../located.js";
import { validate } from "../validate.js";
import { blockSchema, manifestFormatVersion } from "./manifest-schema.js";
import { parseRange } from "./versions.js";

const MARKERS = ["bug", "flaky", "incomplete_test_app", "irrelevant", "missing_feature"];

interface Conditions {
  inside: Range[];
  outside: Range[];
  weblogs?: string[];
  excludedWeblogs: string[];
}

export interface Rule extends Conditions {
  key: string;
  marker: string;
  reason: string;
  at: Location;
  /** Set for an entry that cannot be read. The rule then has only the conditions that could be read. */
  problem?: Problem;
}

const ALWAYS: Conditions = { inside: [], outside: [], excludedWeblogs: [] };
const HEADER_KEYS = ["refs", "format_version", "manifest"];

const weblogsIn = (list: string | (string | string[])[]) => [list].flat(2).flatMap(splitList);

/** In the nested form, the keys under a test are either more tests or weblogs. */
function listsWeblogs(key: string, node: Located): boolean {
  if (key.endsWith("/")) return false;
  return node.keys.includes("*") || (!key.endsWith(".py") && !node.keys.some((name) => /^[Tt]est(_|[A-Z])/.test(name)));
}

/** Flattens one component's manifest, in either form, into rules. */
export class ManifestReader {
  readonly #rules: Rule[] = [];

  constructor(
    private readonly component: string,
    private problems: Problems,
    private readonly severity: Problem["severity"],
  ) {}

  /** Reads one entry. On an error it returns undefined, and adds a rule that carries the problem instead. */
  #entry<T>(key: string, conditions: Conditions, read: () => T): T | undefined {
    const [outer, own] = [this.problems, new Problems()];
    this.problems = own;
    const value = read();
    this.problems = outer;
    for (const one of own.all) outer.add(one.severity === "error" ? { ...one, severity: this.severity } : one);
    const problem = own.all.find(({ severity }) => severity === "error");
    if (!problem?.at) return value;
    this.#rules.push({ ...conditions, key, marker: "", reason: "", at: problem.at, problem });
    return undefined;
  }

  read(doc: Located): Rule[] {
    validate(manifestFormatVersion, doc.child("format_version"), this.problems);
    const others = doc.keys.filter((key) => !HEADER_KEYS.includes(key));
    if (!doc.keys.includes("manifest")) return this.#readMap("", doc, others);
    for (const key of others) {
      this.problems.warn(`unknown key "${key}" is ignored`, doc.child(key).at, "Indent it under manifest.");
    }
    return this.#readMap("", doc.child("manifest"));
  }

  #readMap(parent: string, node: Located, keys = node.keys): Rule[] {
    if (!isRecord(node.value) && node.value !== null && node.value !== BROKEN) {
      this.problems.error(
        "a manifest must be a mapping of test ids",
        node.at,
        "For example: tests/a.py::TestA: v1.2.0",
      );
    }
    for (const name of keys) {
      const key = parent === "" || parent.endsWith("/") ? parent + name : `${parent}::${name}`;
      const child = node.child(name);
      if (Array.isArray(child.value)) for (const index of child.value.keys()) this.#readBlock(key, child.child(index));
      else if (!isRecord(child.value)) this.#declare(key, child, ALWAYS);
      else if (child.keys.some((field) => Object.hasOwn(blockSchema.shape, field))) this.#readBlock(key, child);
      else if (listsWeblogs(key, child)) this.#readWeblogs(key, child, ALWAYS);
      else this.#readMap(key, child);
    }
    return this.#rules;
  }

  #readBlock(key: string, node: Located): void {
    const block = this.#entry(key, ALWAYS, () => this.#validBlock(node));
    if (!block) return;
    const weblogs = {
      weblogs: block.weblog ? weblogsIn(block.weblog) : undefined,
      excludedWeblogs: weblogsIn(block.excluded_weblog ?? []),
    };
    const range = (field: "component_version" | "excluded_component_version") =>
      block[field] ? this.#range(block[field], node.child(field).at) : [];
    const conditions = this.#entry(key, { ...ALWAYS, ...weblogs }, () => ({
      inside: range("component_version"),
      outside: range("excluded_component_version"),
      ...weblogs,
    }));
    if (!conditions) return;
    if (block.declaration) this.#declare(key, node.child("declaration"), conditions);
    if (block.weblog_declaration) this.#readWeblogs(key, node.child("weblog_declaration"), conditions);
    if (!block.declaration && !block.weblog_declaration) {
      this.#rules.push({ ...conditions, key, marker: "missing_feature", reason: "", at: node.at });
    }
  }

  #validBlock(node: Located) {
    const block = validate(blockSchema, node, this.problems);
    if (block?.weblog && block.excluded_weblog) {
      this.problems.error("weblog and excluded_weblog cannot be used together", node.at, "Write two blocks.");
    }
    if (block && !block.declaration && !block.weblog_declaration && !block.excluded_component_version) {
      this.problems.error("the block declares nothing", node.at, "Add declaration or weblog_declaration.");
    }
    return block;
  }

  #readWeblogs(key: string, node: Located, outer: Conditions): void {
    const named = node.keys.filter((name) => name !== "*").flatMap(splitList);
    for (const name of node.keys) {
      const scope =
        name === "*"
          ? { excludedWeblogs: [...outer.excludedWeblogs, ...named] }
          : { weblogs: splitList(name).filter((weblog) => outer.weblogs?.includes(weblog) ?? true) };
      this.#declare(key, node.child(name), { ...outer, ...scope });
    }
  }

  #declare(key: string, node: Located, conditions: Conditions): void {
    const declared = this.#entry(key, conditions, () => this.#declaration(node));
    if (!declared) return;
    const outside = [...conditions.outside, ...declared.outside];
    this.#rules.push({ ...conditions, ...declared, outside, key, at: node.at });
  }

  #declaration({ value, at }: Located): Pick<Rule, "marker" | "reason" | "outside"> | undefined {
    if (value === BROKEN) return undefined;
    if (typeof value !== "string" || !value.trim())
      return this.problems.error("a declaration must be a marker or a version", at, suggest("", MARKERS));
    const [, head = "", reason = ""] = /^([^(]*)(?:\((.*)\))?\s*$/s.exec(value) ?? [];
    const word = head.trim() === "?" ? "missing_feature" : head.trim();
    if (MARKERS.includes(word)) return { marker: word, reason, outside: [] };
    if (/^([\d<>=^~*]|v\d)/.test(word))
      return { marker: "missing_feature", reason: reason || `needs ${word}`, outside: this.#range(word, at) };
    const [first = ""] = value.trim().split(/[\s(]/);
    const hint = nearest(first, MARKERS) === first ? `Write it as: ${first} (reason)` : suggest(first, MARKERS);
    return this.problems.error(`unknown marker "${word || value}"`, at, hint);
  }

  #range(text: string, at: Location): Range[] {
    const range = parseRange(this.component, text);
    if (!range)
      this.problems.error(`"${text}" is not a version range`, at, "Write v1.2.0, '<2.0.0' or '^1.3.0 || >=2.3.0'.");
    return range ? [range] : [];
  }
}
