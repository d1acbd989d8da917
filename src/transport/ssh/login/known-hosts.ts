import { createHmac } from "node:crypto";
import fs from "node:fs";
import { codeOf, InputError } from "../../../support/errors.js";
import { nameMatcher } from "../../../support/shell-pattern.js";
import { linesIn } from "./encoding.js";

export interface KnownKey {
  /** `TYPE BASE64`. */
  key: string;
  marker?: "revoked" | "cert-authority";
  file: string;
  line: number;
}

const ENTRY = /^(?:@(revoked|cert-authority)\s+)?([^\s#@]\S*)\s+(\S+)\s+(AAAA[\w+/]+=*)(?:\s|$)/;

/** A host as known_hosts writes it. */
export const knownName = (host: string, port: number): string => (port === 22 ? host : `[${host}]:${port}`);

/** Only `*` and `?` are wildcards here, and brackets are plain text. */
const fits = (pattern: string, name: string): boolean =>
  /[*?]/.test(pattern) ? nameMatcher(pattern.replace(/[\\[]/g, "\\$&"), true)(name) : pattern.toLowerCase() === name;

function covers(hosts: string, name: string): boolean {
  if (hosts.startsWith("|1|")) {
    const [salt = "", hash] = hosts.slice(3).split("|");
    return createHmac("sha1", Buffer.from(salt, "base64")).update(name).digest("base64") === hash;
  }
  const fitting = hosts.split(",").filter((pattern) => fits(pattern.replace(/^!/, ""), name));
  return fitting.length > 0 && !fitting.some((pattern) => pattern.startsWith("!"));
}

function readLines(file: string): string[] {
  try {
    return linesIn(fs.readFileSync(file));
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(codeOf(error) ?? "")) return [];
    throw new InputError(`cannot read ${file}: ${codeOf(error)}`, "It may say which host key to trust.");
  }
}

/** The entries for one host. Like OpenSSH, this skips lines that it does not understand. */
export function lookUpHost(files: string[], name: string): KnownKey[] {
  return files.flatMap((file) =>
    readLines(file).flatMap((text, index) => {
      const [, marker, hosts, type, data] = ENTRY.exec(text) ?? [];
      if (!hosts || !covers(hosts, name.toLowerCase())) return [];
      return { key: `${type} ${data}`, marker: marker as KnownKey["marker"], file, line: index + 1 };
    }),
  );
}
