// Reads known-failures.yml. results/known-failures.ts decides which failures its entries excuse.

import path from "node:path";
import * as z from "zod/mini";
import type { Location } from "../support/errors.js";
import { about, converted, normalCpu, word } from "../support/fields.js";
import { suggest } from "../support/words.js";
import type { Located } from "./located.js";
import type { Project } from "./project.js";
import { findFile } from "./text-file.js";
import { validate } from "./validate.js";

/** What a cell can be selected or described by, besides the names of its `--set` variables. */
export const FACT_KEYS = [
  ...["scenario", "library", "weblog", "env", "vm"],
  ...["os_cpu", "os_type", "os_distro", "os_branch"],
];

export interface KnownFailure {
  /** A cell must have one of the values of each key. */
  filters: Record<string, string[]>;
  match: string;
  ticket: string;
  /** The last day on which it applies, as YYYY-MM-DD in UTC. */
  until: string;
  at: Location;
}

export const today = (): string => new Date().toISOString().slice(0, 10);

const isDate = (text: string) => /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text);

const oneOrMore = z.union([word, z.array(word).check(z.minLength(1))]);

const entrySchema = z.catchall(
  z.object({
    match: about("Text that the failure's message, output or diagnosis contains.", word),
    ticket: about("Where the failure is tracked.", word),
    until: about(
      "The last day on which the failure is excused, in UTC.",
      converted("a date such as 2027-01-31", (text) => (isDate(text.trim()) ? text.trim() : undefined)),
    ),
    ...Object.fromEntries(
      FACT_KEYS.map((key) => [key, about(`Only cells with this ${key}, or one of these.`, z.optional(oneOrMore))]),
    ),
  }),
  about("Only cells with this value of a --set variable, or one of these.", oneOrMore),
);

export const knownFailuresSchema = z.array(entrySchema);

/** The spelling in which an entry's value and a cell's are compared. */
export function normalFact(key: string, value: string): string {
  if (key === "os_cpu") return normalCpu(value);
  if (key === "library" && value === "js") return "nodejs";
  return key === "scenario" || key === "library" || key.startsWith("os_") ? value.toLowerCase() : value;
}

function readEntry(node: Located, { problems }: Project): KnownFailure[] {
  const entry = validate(entrySchema, node, problems);
  if (!entry) return [];
  const { match, ticket, until, ...filters } = entry as Record<string, string | string[]> & Omit<KnownFailure, "at">;
  for (const key of Object.keys(filters)) {
    if (FACT_KEYS.includes(key) || /^[A-Z_][A-Z\d_]*$/.test(key)) continue;
    problems.warn(`"${key}" is taken as the name of a --set variable`, node.child(key).at, suggest(key, FACT_KEYS));
  }
  if (until < today()) {
    const message = `the known failure ${ticket} expired on ${until}, so it excuses nothing`;
    problems.warn(message, node.child("until").at, "Remove the entry, or give it a later date.");
  }
  const lists = Object.entries(filters as Record<string, string | string[]>).map(([key, values]) => [
    key,
    [values].flat().map((value) => normalFact(key, value)),
  ]);
  return [{ filters: Object.fromEntries(lists), match, ticket, until, at: node.at }];
}

/** Expired entries are included. Mistakes go to the project's `problems`. */
export function readKnownFailures(project: Project): KnownFailure[] {
  const file = path.join(project.layout.provisions, "known-failures.yml");
  const document = findFile(project.root, file) ? project.documents.read(file) : undefined;
  if (!document?.value) return [];
  const entries = validate(z.array(z.unknown()), document, project.problems) ?? [];
  return entries.flatMap((_, index) => readEntry(document.child(index), project));
}

/** For lint: warns of a filter's value that no cell of the project can have. */
export function checkKnownFailures(project: Project): void {
  const entries = readKnownFailures(project);
  if (entries.length === 0) return;
  const ofVms = (key: "os_cpu" | "os_type" | "os_distro" | "os_branch") => project.vms.map((vm) => vm[key]);
  const choices = new Map([
    ["scenario", project.scenarios.map(({ name }) => name)],
    ["library", project.libraries],
    ["weblog", project.libraries.flatMap((library) => project.weblogNames(library))],
    ["vm", project.vms.map(({ name }) => name)],
    ...(["os_cpu", "os_type", "os_distro", "os_branch"] as const).map((key) => [key, ofVms(key)] as const),
  ]);
  for (const { filters, at } of entries) {
    for (const [key, values] of Object.entries(filters)) {
      const known = choices.get(key);
      for (const value of values) {
        if (!known || known.some((choice) => normalFact(key, choice) === value)) continue;
        project.problems.warn(`no cell has the ${key} "${value}"`, at, suggest(value, [...new Set(known)]));
      }
    }
  }
}
