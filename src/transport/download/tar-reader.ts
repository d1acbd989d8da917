import { Parser } from "tar/parse";
import type { LogFolder } from "./log-folder.js";

/** Returns a function that takes a tar stream's chunks and saves its regular files. It throws what `folder` throws. */
export function tarReader(folder: LogFolder): (chunk: Buffer) => void {
  const parser = new Parser({
    brotli: false,
    zstd: false,
    onReadEntry(entry) {
      folder.countFile();
      if (entry.type === "File" || entry.type === "OldFile") {
        folder.begin(entry.path);
        entry.on("end", () => folder.finish());
      }
      entry.on("data", (chunk: Buffer) => folder.write(chunk));
    },
  });
  // The parser is synchronous, so its errors are thrown from `write` too.
  return (chunk) => void parser.write(chunk);
}
