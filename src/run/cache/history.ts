import fs from "node:fs";
import path from "node:path";
import { explainDifference } from "../../plan/cache-key.js";
import { InputReader, type StepInputs } from "../../plan/step-inputs.js";
import { type Cell, cellName, type Plan, type ProviderName } from "../../plan/types.js";
import { digestOf, readIfPresent, toJson, writeAtomically } from "../../support/files.js";
import { FORMAT_VERSIONS, parseStored } from "../../support/stored.js";
import { isPast } from "../../support/time.js";

/** What went into the last image that a cell used, kept to explain the next miss. */
export interface ImageNote {
  formatVersion: number;
  base: string;
  /** The id that the base resolved to. */
  baseId: string;
  steps: StepInputs[];
  expiresAt: string | null;
}

const fileFor = (stateDir: string, provider: ProviderName, root: string, cell: Cell) =>
  path.join(stateDir, "cache-history", `${digestOf([provider, root, cellName(cell)])}.json`);

export function cachedInputs(plan: Plan, reader = new InputReader(plan.root)): StepInputs[] {
  return plan.steps.filter((step) => step.cache).map((step) => reader.inputsOf(step, plan));
}

export function saveImageNote(
  stateDir: string,
  provider: ProviderName,
  plan: Plan,
  note: Omit<ImageNote, "formatVersion" | "base">,
): void {
  const file = fileFor(stateDir, provider, plan.root, plan.cell);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  writeAtomically(file, toJson({ formatVersion: FORMAT_VERSIONS.cache, base: plan.base, ...note }), 0o600);
}

/** Why the cell's last image will not do now. Empty if it should; undefined if the cell has had none. */
export function explainMiss(
  stateDir: string,
  provider: ProviderName,
  plan: Plan,
  baseId?: string,
): string[] | undefined {
  const file = fileFor(stateDir, provider, plan.root, plan.cell);
  const text = readIfPresent(file);
  if (text === undefined) return undefined;
  const last = parseStored<ImageNote>(text, "cache", file);
  const [before, now] = last.base === plan.base ? [last.baseId, baseId ?? last.baseId] : [last.base, plan.base];
  return [
    ...(before === now ? [] : [`the base image changed from ${before} to ${now}`]),
    ...explainDifference(last.steps, cachedInputs(plan)),
    ...(last.expiresAt && isPast(last.expiresAt) ? [`the image expired at ${last.expiresAt}`] : []),
  ];
}
