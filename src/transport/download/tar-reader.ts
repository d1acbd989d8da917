import { Parser } from "tar/parse";
import type { LogFolder } from "./log-folder.js";

/** Returns a function that takes a tar stream's chunks and saves its regular files. It throws what `folder` throws. */
export function tarReader(folder: LogFolder): (chunk: Buffer) => void {
  let failure: { error: unknown } | undefined;
  const guarded = (work: () => void) => {
    try {
      if (!failure) work();
    } catch (error) {
      failure = { error };
    }
  };
  const parser = new Parser({
    brotli: false,
    zstd: false,
    onReadEntry(entry) {
      guarded(() => folder.count());
      if (entry.type === "File" || entry.type === "OldFile") {
        guarded(() => folder.begin(entry.path));
        entry.on("end", () => guarded(() => folder.finish()));
      }
      entry.on("data", (chunk: Buffer) => guarded(() => folder.write(chunk)));
    },
  });
  parser.on("error", (error) => {
    failure ??= { error };
  });
  return (chunk) => {
    parser.write(chunk);
    if (failure) throw failure.error;
  };
}
