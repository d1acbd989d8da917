import * as z from "zod/mini";
import { parseDuration } from "./time.js";

// Files are read with every scalar as text. The other input types are for editors, which see YAML's own.
const scalar = z.union([z.string(), z.number(), z.boolean()]);

export const about = <T extends z.ZodMiniType>(description: string, schema: T): T =>
  schema.check(z.describe(description));

/** A scalar that `convert` accepts; `expected` finishes the sentence "… must be". */
export function converted<T>(expected: string, convert: (text: string) => T | undefined, input = scalar) {
  return z.pipe(
    input,
    z.transform((value, context): T => {
      const result = convert(String(value));
      if (result === undefined) context.issues.push({ code: "custom", message: expected, input: value });
      return result as T;
    }),
  );
}

export const text = converted("text with no NUL character", (value) => (value.includes("\0") ? undefined : value));

export const word = converted("text that is not empty", (value) =>
  value.trim() && !value.includes("\0") ? value.trim() : undefined,
);

export const flag = converted("true or false", (value) =>
  /^(true|yes|on)$/i.test(value.trim()) ? true : /^(false|no|off)$/i.test(value.trim()) ? false : undefined,
);

export const wholeNumber = (least: number, most: number) =>
  converted(`a whole number from ${least} to ${most}`, (value) =>
    /^\d+$/.test(value.trim()) && Number(value) >= least && Number(value) <= most ? Number(value) : undefined,
  );

export const duration = converted("a duration such as 90s, 10m or 2h", parseDuration);

export const formatVersion = (newest: number) =>
  about(
    "The version of this file's format. Without it, 1.",
    z.optional(
      converted(`${newest} or lower; upgrade provision to read a newer format`, (value) =>
        Number(value) >= 1 && Number(value) <= newest ? Number(value) : undefined,
      ),
    ),
  );

const CPU_NAMES: Record<string, string> = { x86_64: "amd64", "x86-64": "amd64", x64: "amd64", aarch64: "arm64" };

export const normalCpu = (name: string): string => CPU_NAMES[name.toLowerCase()] ?? name.toLowerCase();

export const lowerCaseWord = converted("text that is not empty", (value) => value.trim().toLowerCase() || undefined);

export const cpu = converted("a CPU such as amd64 or arm64", (value) => normalCpu(value.trim()) || undefined);

/** An optional field, which may also be written with no value. */
export const maybe = <T extends z.ZodMiniType>(description: string, schema: T) =>
  about(description, z.optional(z.nullable(schema)));

export const textMap = z.record(z.string(), z.nullable(text));

export const withoutNulls = (map: Record<string, string | null> | null | undefined): Record<string, string> =>
  Object.fromEntries(Object.entries(map ?? {}).map(([key, value]) => [key, value ?? ""]));
