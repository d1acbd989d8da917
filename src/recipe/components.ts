import { plainText } from "../support/plain-text.js";
import { lastObjectIn } from "./loose-json.js";

/** The versions that a `tested_components` command printed, or undefined if it printed something else. */
export function parseComponents(stdout: string): Record<string, string> | undefined {
  const object = lastObjectIn(plainText(stdout));
  const entries = Object.entries(object ?? {}).map(([name, value]) => [name.trim(), value ?? ""] as const);
  if (!object || entries.some(([, value]) => typeof value !== "string")) return undefined;
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value).trim()]));
}
