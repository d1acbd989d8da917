import { statOf } from "../../../support/files.js";

export const existing = (file: string): string | undefined => (statOf(file)?.isFile() ? file : undefined);

/** The file to read for a key that may be named by its public half or its certificate, or have only those. */
export function locateKey(named: string): string | undefined {
  if (!named.endsWith(".pub")) return existing(named) ?? existing(`${named}.pub`);
  return existing(named) && (existing(named.replace(/(-cert)?\.pub$/, "")) ?? named);
}
