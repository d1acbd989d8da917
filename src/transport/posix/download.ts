import path from "node:path";
import { lastLines, Tail } from "../../support/tail.js";
import { downloadLogs, type LogSource, type PathStyle } from "../download/download-logs.js";
import type { LogFolder } from "../download/log-folder.js";
import { sftpSource } from "../download/sftp-source.js";
import type { Download } from "../types.js";
import type { PosixGuest } from "./guest.js";
import { shellAsset } from "./scripts.js";

/** Reads logs with the guest's shell and tar, as root where sudo allows that. */
function shellSource(guest: PosixGuest, folder: LogFolder, signal?: AbortSignal): LogSource {
  async function outputOf(script: string, sudo: boolean): Promise<string> {
    const chunks: Buffer[] = [];
    const onStdout = (chunk: Buffer) => {
      folder.countListing(chunk.length);
      chunks.push(chunk);
    };
    await guest.runOwn({ script, sudo, onStdout }, signal);
    return Buffer.concat(chunks).toString();
  }
  return {
    async existing(paths) {
      // sudo is slow, and most paths need none.
      const script = shellAsset("find-logs", paths);
      let answers = await outputOf(script, false);
      if (answers.includes("?")) answers = await outputOf(script, true);
      return paths.filter((_, index) => answers[index] === "y");
    },
    async list(folders) {
      const listings = (await outputOf(shellAsset("list-folders", folders), true)).split("\0");
      return listings.map((listing) =>
        [...listing.matchAll(/([df])([^/]+)\//g)].map(([, kind, name = ""]) => ({ name, isFolder: kind === "d" })),
      );
    },
    async fetch(paths) {
      const { tarReader } = await import("../download/tar-reader.js");
      const errors = new Tail(4096);
      const script = shellAsset(
        "pack-logs",
        paths.map((name) => `.${name}`),
      );
      const onStderr = (chunk: Buffer) => errors.push(chunk.toString());
      const { status } = await guest.runOwn({ script, sudo: true, onStdout: tarReader(folder), onStderr }, signal);
      // 1 only says that a file grew while it was read.
      if (status > 1) folder.warn(`some logs could not be read: ${lastLines(errors.text, 3)}`);
    },
  };
}

export async function downloadPosix(guest: PosixGuest, download: Download, signal?: AbortSignal): Promise<string[]> {
  if (download.paths.length === 0) return [];
  const { home, hasTar } = (await guest.login(signal)).probe;
  const style: PathStyle = {
    isWindows: false,
    resolve: (name, escapeText) => path.posix.resolve(escapeText(home), name),
  };
  if (hasTar) return downloadLogs(download, style, (folder) => shellSource(guest, folder, signal));
  return guest.withSftp((sftp) => downloadLogs(download, style, (folder) => sftpSource(sftp, folder)), signal);
}
