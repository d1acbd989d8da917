import fs from "node:fs";
import { Header, type HeaderData } from "tar/header";
import { Pax } from "tar/pax";
import type { UploadEntry } from "../types.js";

const BLOCK = 512;
const BATCH = 256 * 1024;
const TYPES = { file: "File", folder: "Directory", link: "SymbolicLink" } as const;

type Owner = { uid: number; gid: number };

function* headerBlocks(entry: UploadEntry, { uid, gid }: Owner): Generator<Buffer> {
  const data: HeaderData = {
    path: entry.destination.replace(/^\/+/, ""),
    type: TYPES[entry.kind],
    mode: entry.mode,
    size: entry.kind === "file" ? entry.size : 0,
    mtime: entry.mtime,
    linkpath: entry.target,
    uid,
    gid,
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
