import fs from "node:fs";
import path from "node:path";
import { pipeline } from "node:stream/promises";
import { namesIn } from "../../../support/files.js";
import type { Masker } from "../../../support/secrets/masker.js";

/** The suite writes into a private folder, and its files reach the log folder with secrets masked. */
export async function copyLogs(from: string, to: string, masker: Masker): Promise<void> {
  for (const name of namesIn(from)) {
    const [source, target] = [path.join(from, name), path.join(to, name)];
    const stats = fs.lstatSync(source);
    if (stats.isDirectory()) await copyLogs(source, target, masker);
    if (!stats.isFile()) continue;
    fs.mkdirSync(to, { recursive: true });
    const filter = masker.byteFilter();
    const masked = async function* (chunks: AsyncIterable<Buffer>) {
      for await (const chunk of chunks) yield filter.push(chunk);
      yield filter.end();
    };
    await pipeline(fs.createReadStream(source), masked, fs.createWriteStream(target));
  }
}
