// Reads files of any size in bounded memory, and reads one again only if it may have changed.

import { createHash } from "node:crypto";
import fs from "node:fs";
import { SECOND } from "./time.js";

/** Returns the variables that a text mentions. */
export type NameFinder = (text: string) => string[];

interface Facts {
  stamp: string;
  sha256?: string;
  names: WeakMap<NameFinder, string[]>;
}

const buffer = Buffer.allocUnsafe(256 * 1024);
const LONGEST_NAME = 256;
const factsByFile = new Map<string, Facts>();

function* blocksOf(file: string): Generator<Buffer> {
  const fd = fs.openSync(file, "r");
  try {
    for (let size = fs.readSync(fd, buffer); size > 0; size = fs.readSync(fd, buffer)) yield buffer.subarray(0, size);
  } finally {
    fs.closeSync(fd);
  }
}

function factsOf(file: string): Facts {
  const { ino, size, mtimeMs, ctimeMs } = fs.statSync(file);
  const stamp = [ino, size, mtimeMs, ctimeMs].join();
  const known = factsByFile.get(file);
  if (known?.stamp === stamp) return known;
  const facts = { stamp, names: new WeakMap() };
  // File times are coarse, so a second edit of a new file could get the same stamp.
  if (Date.now() - ctimeMs > 2 * SECOND) factsByFile.set(file, facts);
  return facts;
}

export function sha256OfFile(file: string): string {
  const facts = factsOf(file);
  if (facts.sha256) return facts.sha256;
  const hash = createHash("sha256");
  for (const block of blocksOf(file)) hash.update(block);
  facts.sha256 = hash.digest("hex");
  return facts.sha256;
}

/** Released cache keys depend on its length. */
export const digestOfFile = (file: string): string => sha256OfFile(file).slice(0, 32);

export function namesInFile(file: string, find: NameFinder): string[] {
  const facts = factsOf(file);
  const known = facts.names.get(find);
  if (known) return known;
  const names = new Set<string>();
  let overlap = "";
  for (const block of blocksOf(file)) {
    const text = overlap + block.toString("latin1");
    // The name is copied, because a slice would keep the whole block in memory.
    for (const name of find(text)) if (!names.has(name)) names.add(Buffer.from(name).toString());
    overlap = text.slice(-LONGEST_NAME);
  }
  facts.names.set(find, [...names]);
  return [...names];
}
