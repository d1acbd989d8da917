import * as z from "zod/mini";
import { isRecord } from "./collections.js";
import { InputError } from "./errors.js";

/** Raise one only together with a tested migration from the version before. */
export const FORMAT_VERSIONS = { recipe: 1, machine: 1, result: 1, cache: 1, labels: 1, history: 1 } as const;

/** Checks the shape of what we stored. Fields that the schema does not know are kept. */
export function checkStored<T>(value: unknown, schema: z.ZodMiniType<T>, place: string, verdict = "damaged"): T {
  const [issue] = z.safeParse(schema, value).error?.issues ?? [];
  if (issue) throw new InputError(`${place} is ${verdict}: "${issue.path.join(".")}" is missing or wrong`);
  return value as T;
}

/** Parses one of our own stored JSON documents, refusing what a later release wrote. */
export function parseStored<T>(
  text: string,
  format: keyof typeof FORMAT_VERSIONS,
  place: string,
  schema: z.ZodMiniType<T>,
): T {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new InputError(`${place} is damaged: it is not JSON`);
  }
  if (!isRecord(value) || typeof value.formatVersion !== "number") {
    throw new InputError(`${place} was not written by provision: it has no formatVersion`);
  }
  if (value.formatVersion > FORMAT_VERSIONS[format]) {
    throw new InputError(`${place} has format version ${value.formatVersion}`, "Upgrade provision to read it.");
  }
  return checkStored(value, schema, place);
}

export const storedTime = z.string().check(z.refine((text) => !Number.isNaN(Date.parse(text))));

export const storedTexts = z.record(z.string(), z.string());
