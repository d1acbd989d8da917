// The history file: a list of runs, each with its cells compressed, so that 90 nights of a large matrix stay small.

import zlib from "node:zlib";
import * as z from "zod/mini";
import { getOrCreate } from "../support/collections.js";
import { InputError } from "../support/errors.js";
import { checkStored, FORMAT_VERSIONS, parseStored, storedTexts, storedTime } from "../support/stored.js";

const text = z.string();

const findingSchema = z.object({
  id: text,
  /** The id of its fault. Findings that share a symptom have the same. */
  fault: text,
  line: text,
  since: text,
  /** No earlier run shows that it was absent before `since`. */
  orEarlier: z.optional(z.boolean()),
  shared: z.record(text, z.array(text)),
  suspects: z.array(z.object({ component: text, from: text, to: text })),
  /** Where its cells failed. */
  steps: z.array(text),
});

export type PastFinding = z.output<typeof findingSchema>;

const OUTCOMES = ["passed", "flaky", "provisioned only", "failed", "known", "infrastructure"] as const;

/** What a history keeps of a cell's result. Cancelled cells are left out. */
export interface PastCell {
  outcome: (typeof OUTCOMES)[number];
  /** The start of the digest of its inputs, or "" if that is unknown. */
  inputs: string;
  components: Record<string, string>;
  finding?: PastFinding;
}

const runSchema = z.object({
  id: text,
  startedAt: storedTime,
  /** Run ids, or for an unnamed run some of its results' ids. A report that has one of them is of this run. */
  keys: z.array(text),
  /** `contentsSchema` as JSON, deflated, in base64. */
  cells: text,
});

export type StoredRun = z.output<typeof runSchema>;

/** Each list of `cells` has an item for each name. Numbers index the other lists, and -1 is none. */
const contentsSchema = z.object({
  findings: z.array(findingSchema),
  components: z.array(storedTexts),
  cells: z.object({
    name: z.array(text),
    outcome: z.array(z.enum(OUTCOMES)),
    inputs: z.array(text),
    components: z.array(z.number()),
    finding: z.array(z.number()),
  }),
});

type Contents = z.output<typeof contentsSchema>;

/** Stores each distinct value once in `list`, and returns its index. */
function interned<T>(list: T[], keyOf: (value: T) => unknown): (value: T | undefined) => number {
  const indexes = new Map<unknown, number>();
  return (value) => (value === undefined ? -1 : getOrCreate(indexes, keyOf(value), () => list.push(value) - 1));
}

export function packCells(byName: Map<string, PastCell>): string {
  const cells = [...byName.values()];
  const lists: Omit<Contents, "cells"> = { findings: [], components: [] };
  const contents: Contents = {
    ...lists,
    cells: {
      name: [...byName.keys()],
      outcome: cells.map((cell) => cell.outcome),
      inputs: cells.map((cell) => cell.inputs),
      components: cells.map((cell) => cell.components).map(interned(lists.components, JSON.stringify)),
      finding: cells.map((cell) => cell.finding).map(interned(lists.findings, ({ id }) => id)),
    },
  };
  return zlib.deflateSync(JSON.stringify(contents)).toString("base64");
}

/** The checksum that deflate adds makes this fail for a run that was cut or edited. */
function inflate(run: StoredRun, file: string): Buffer {
  try {
    return zlib.inflateSync(Buffer.from(run.cells, "base64"), { maxOutputLength: 256 * 1024 * 1024 });
  } catch {
    throw new InputError(`${file} is damaged: the cells of run ${run.id} cannot be read`);
  }
}

export function unpackCells(run: StoredRun, file: string): Map<string, PastCell> {
  const place = `${file} (run ${run.id})`;
  const { findings, components, cells } = checkStored(JSON.parse(inflate(run, file).toString()), contentsSchema, place);
  return new Map(
    cells.name.map((name, index) => [
      name,
      {
        outcome: cells.outcome[index] ?? "infrastructure",
        inputs: cells.inputs[index] ?? "",
        components: components[cells.components[index] ?? -1] ?? {},
        finding: findings[cells.finding[index] ?? -1],
      },
    ]),
  );
}

export function parseHistory(content: string, file: string): StoredRun[] {
  const schema = z.object({ kind: z.literal("history"), runs: z.array(runSchema) });
  const { runs } = parseStored(content, "history", file, schema);
  for (const run of runs) inflate(run, file);
  return runs;
}

export const formatHistory = (runs: StoredRun[]): string =>
  `${JSON.stringify({ formatVersion: FORMAT_VERSIONS.history, kind: "history", runs }, null, 1)}\n`;
