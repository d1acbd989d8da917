import fs from "node:fs";
import path from "node:path";
import { codeOf, messageOf } from "../support/errors.js";
import { namesIn, statOf } from "../support/files.js";
import { nearest } from "../support/words.js";

const MAX_FILE_BYTES = 4 * 1024 * 1024;

export class UnreadableFile extends Error {
  constructor(
    message: string,
    readonly hint?: string,
    /** Set when the error is inside the file, rather than at the place that names it. */
    readonly line?: number,
  ) {
    super(message);
  }
}

/** Reads text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends. */
export function readTextFile(root: string, file: string): string {
  const full = path.resolve(root, file);
  const stats = statOf(full);
  if (!stats) throw new UnreadableFile(`${file} does not exist`, missingFileHint(root, file));
  if (!stats.isFile()) throw new UnreadableFile(`${file} is not a regular file`);
  if (stats.size > MAX_FILE_BYTES) throw new UnreadableFile(`${file} is larger than the limit of 4 MiB`, undefined, 1);
  try {
    return decodeText(fs.readFileSync(full));
  } catch (error) {
    throw codeOf(error) ? new UnreadableFile(`cannot read ${file}: ${messageOf(error)}`) : error;
  }
}

export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r+\n|\r/g, "\n");
  const bad = text.includes("\0") ? text.indexOf("\0") : isValid(bytes, encoding) ? -1 : text.indexOf("\ufffd");
  if (bad === -1) return text.replace(/^\ufeff+/, "");
  const line = text.slice(0, bad).split("\n").length;
  throw new UnreadableFile("the file is not UTF-8 or UTF-16 text", "Save it as UTF-8.", line);
}

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

function isValid(bytes: Buffer, encoding: string): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}

/** The file as it is spelled on disk: `.yaml` may be used for `.yml`, and accents may be composed either way. */
export function findFile(root: string, file: string): string | undefined {
  const other = file.endsWith(".yml") ? file.replace(/\.yml$/, ".yaml") : file.replace(/\.yaml$/, ".yml");
  return findPath(root, file) ?? findPath(root, other);
}

export function findPath(root: string, file: string): string | undefined {
  return [file, file.normalize("NFC"), file.normalize("NFD")].find((name) => statOf(path.resolve(root, name)));
}

/** Points at the first part of the path that is wrong. */
export function missingFileHint(root: string, file: string): string {
  const parts = file.split(/[\\/]/);
  const wrong = parts.findIndex((_, index) => !statOf(path.resolve(root, parts.slice(0, index + 1).join("/"))));
  const best = nearest(parts[wrong] ?? "", namesIn(path.resolve(root, parts.slice(0, wrong).join("/"))));
  const guess = (best ? parts.with(wrong, best) : parts).join("/");
  const advice = statOf(path.resolve(root, guess)) ? `Did you mean "${guess}"? ` : "";
  return `${advice}Paths are relative to the project root, ${root}.`;
}
