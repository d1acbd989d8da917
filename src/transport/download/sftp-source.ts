import pLimit from "p-limit";
import type { Sftp } from "../ssh/sftp.js";
import { GuestError, ignoreGuestError } from "../types.js";
import type { LogSource } from "./download-logs.js";
import { type LogFolder, MAX_DEPTH } from "./log-folder.js";

/** Reads logs as the login user. Links inside a folder are not followed. */
export function sftpSource(sftp: Sftp, folder: LogFolder): LogSource {
  const limit = pLimit(16);
  const entriesOf = (path: string) => sftp.list(path || ".", (length) => folder.countListing(length));

  async function fetchTree(path: string, isFolder: boolean, depth: number): Promise<void> {
    folder.countFile();
    try {
      if (!isFolder) {
        folder.begin(path);
        await sftp.read(path, (chunk) => folder.write(chunk));
        folder.finish();
      } else if (depth <= MAX_DEPTH) {
        for (const { filename, attrs } of await entriesOf(path))
          if (attrs.isFile() || attrs.isDirectory())
            await fetchTree(`${path}/${filename}`, attrs.isDirectory(), depth + 1);
      }
    } catch (error) {
      if (!(error instanceof GuestError)) throw error;
      folder.warn(error.message);
    }
  }

  return {
    async existing(paths) {
      const stats = await limit.map(paths, (path) => sftp.stat(path));
      return paths.filter((_, index) => stats[index]);
    },
    list: (folders) =>
      limit.map(folders, async (path) => {
        const entries = (await entriesOf(path).catch(ignoreGuestError)) ?? [];
        return entries.map(({ filename, attrs }) => ({ name: filename, isFolder: attrs.isDirectory() }));
      }),
    async fetch(paths) {
      for (const path of paths) {
        const stats = await sftp.stat(path);
        if (stats?.isFile() || stats?.isDirectory()) await fetchTree(path, stats.isDirectory(), 0);
      }
    },
  };
}
