import fs from "node:fs";
import path from "node:path";
import * as z from "zod/mini";
import { explainDifference } from "../../inputs/cache-key.js";
import { cachedStepInputs, InputReader, type StepInputs } from "../../inputs/step-inputs.js";
import { cellName } from "../../model/cell.js";
import type { Plan } from "../../model/plan.js";
import type { ProviderName } from "../../model/vm.js";
import { digestOf, readIfPresent, toJson, writeAtomically } from "../../support/files.js";
import { FORMAT_VERSIONS, parseStored, storedTexts, storedTime } from "../../support/stored.js";
import { isPast } from "../../support/time.js";

const text = z.string();

const noteSchema = z.object({
  formatVersion: z.number(),
  base: text,
  /** The id that the base resolved to. */
  baseId: text,
  steps: z.array(z.object({ id: text, digest: text, commands: text, files: storedTexts, variables: storedTexts })),
  expiresAt: z.nullable(storedTime),
});

/** What went into the last image that a cell used, kept to explain the next miss. */
export type ImageNote = z.output<typeof noteSchema>;

export const historyFile = (stateDir: string, provider: ProviderName, { root, cell }: Plan): string =>
  path.join(stateDir, "cache-history", `${digestOf([provider, root, cellName(cell)])}.json`);

function cachedInputs(plan: Plan): StepInputs[] {
  const reader = new InputReader(plan.root);
  return cachedStepInputs(plan.steps, plan, () => reader);
}

export function saveImageNote(
  stateDir: string,
  provider: ProviderName,
  plan: Plan,
  note: Omit<ImageNote, "formatVersion" | "base">,
): void {
  const file = historyFile(stateDir, provider, plan);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  writeAtomically(file, toJson({ formatVersion: FORMAT_VERSIONS.cache, base: plan.base, ...note }), 0o600);
}

/** Why the cell cannot reuse its last image. Empty if it can, and undefined if it has had none. */
export function explainMiss(
  stateDir: string,
  provider: ProviderName,
  plan: Plan,
  baseId?: string,
  inputs?: StepInputs[],
): string[] | undefined {
  const file = historyFile(stateDir, provider, plan);
  const saved = readIfPresent(file);
  if (saved === undefined) return undefined;
  const last = parseStored(saved, "cache", file, noteSchema);
  const [before, now] = last.base === plan.base ? [last.baseId, baseId ?? last.baseId] : [last.base, plan.base];
  return [
    ...(before === now ? [] : [`the base image changed from ${before} to ${now}`]),
    ...explainDifference(last.steps, inputs ?? cachedInputs(plan)),
    ...(last.expiresAt && isPast(last.expiresAt) ? [`the image expired at ${last.expiresAt}`] : []),
  ];
}
