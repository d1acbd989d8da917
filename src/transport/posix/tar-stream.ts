import fs from "node:fs";
import { Header, type HeaderData } from "tar/header";
import { Pax } from "tar/pax";
import type { UploadEntry } from "../types.js";

const BLOCK = 512;
const BATCH = 256 * 1024;
const USTAR = "ustar\x0000";
const TYPES = { file: "File", folder: "Directory", link: "SymbolicLink" } as const;

type Owner = { uid: number; gid: number };

const octal = (value: number, digits: number) => `${value.toString(8).padStart(digits, "0")}\0`;

/** The header of a file with nothing unusual about it. The library's takes as long as sending a small file does. */
function plainHeader(name: string, { mode, size, mtime }: UploadEntry, { uid, gid }: Owner): Buffer | undefined {
  const seconds = Math.floor(mtime.getTime() / 1000);
  const numbers = octal(mode, 7) + octal(uid, 7) + octal(gid, 7) + octal(size, 11) + octal(seconds, 11);
  if (!/^[ -~]{1,99}$/.test(name) || numbers.length !== 48 || seconds < 0) return undefined;
  // The checksum counts its own field as spaces, and the type 0 follows it.
  const fields = `${numbers}        0`;
  const counted = name + fields + USTAR;
  let sum = 0;
  for (let index = 0; index < counted.length; index++) sum += counted.charCodeAt(index);
  const text = `${name.padEnd(100, "\0")}${numbers}${octal(sum, 6)} 0`.padEnd(257, "\0") + USTAR;
  return Buffer.from(text.padEnd(BLOCK, "\0"), "latin1");
}

function* headerBlocks(entry: UploadEntry, owner: Owner): Generator<Buffer> {
  const name = entry.destination.replace(/^\/+/, "");
  const plain = entry.kind === "file" && plainHeader(name, entry, owner);
  if (plain) return yield plain;
  const data: HeaderData = {
    path: name,
    type: TYPES[entry.kind],
    mode: entry.mode,
    size: entry.kind === "file" ? entry.size : 0,
    mtime: entry.mtime,
    linkpath: entry.target,
    ...owner,
  };
  const header = new Header(data);
  if (header.encode()) yield new Pax(data).encode();
  yield header.block as Buffer;
}

function* contentBlocks({ source, size }: UploadEntry): Generator<Buffer> {
  const fd = fs.openSync(source, "r");
  try {
    for (let left = size; left > 0; ) {
      const chunk = Buffer.allocUnsafe(Math.min(left, BATCH));
      const read = fs.readSync(fd, chunk);
      if (read === 0) throw new Error(`${source} shrank while it was being copied`);
      left -= read;
      yield chunk.subarray(0, read);
    }
  } finally {
    fs.closeSync(fd);
  }
  if (size % BLOCK) yield Buffer.alloc(BLOCK - (size % BLOCK));
}

/** A tar archive of entries under names of our choosing, in chunks large enough to fill SSH packets. */
export function* tarStream(entries: UploadEntry[], owner: Owner): Generator<Buffer> {
  let batch: Buffer[] = [];
  let size = 0;
  for (const entry of entries) {
    for (const blocks of [headerBlocks(entry, owner), entry.kind === "file" ? contentBlocks(entry) : []]) {
      for (const block of blocks) {
        batch.push(block);
        size += block.length;
        if (size < BATCH) continue;
        yield batch.length === 1 ? block : Buffer.concat(batch);
        batch = [];
        size = 0;
      }
    }
  }
  yield Buffer.concat([...batch, Buffer.alloc(2 * BLOCK)]);
}
