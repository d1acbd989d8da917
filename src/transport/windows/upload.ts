import path from "node:path";
import { statOf } from "../../support/files.js";
import { newToken } from "../ssh/marks.js";
import type { Sftp } from "../ssh/sftp.js";
import { GuestError, ignoreGuestError, type Upload } from "../types.js";
import { sftpPath } from "./scripts.js";

/** Anything this close to a drive's root, such as C:\Windows\System32. */
const SYSTEM_PATH = /^(\/[A-Za-z]:)?(\/[^/]+){1,2}$/;

export async function uploadWindows(sftp: Sftp, { folders, entries, warn }: Upload): Promise<void> {
  async function moveAside(remote: string, wanted: string): Promise<void> {
    if (SYSTEM_PATH.test(remote))
      throw new GuestError(`${remote} is not a ${wanted}, and may belong to the system; remove it first`);
    let aside = `${remote}.replaced`;
    while (await sftp.stat(aside)) aside += "~";
    await sftp.rename(remote, aside);
    warn?.(`${remote} was in the way of the copy, and is now ${aside}`);
  }

  const made = new Set<string>();
  async function makeFolder(folder: string): Promise<void> {
    if (made.has(folder) || /^(\.|\/|\/[A-Za-z]:)$/.test(folder)) return;
    await makeFolder(path.posix.dirname(folder));
    const stats = await sftp.stat(folder);
    if (stats && !stats.isDirectory()) await moveAside(folder, "folder");
    if (!stats?.isDirectory()) await sftp.mkdir(folder);
    made.add(folder);
  }

  async function putFile(source: string, remote: string, nameInFolder?: string): Promise<void> {
    const stats = await sftp.stat(remote);
    if (stats?.isDirectory() && nameInFolder) return putFile(source, path.posix.join(remote, nameInFolder));
    const part = path.posix.join(path.posix.dirname(remote), `.provision-part-${newToken()}`);
    try {
      await sftp.put(source, part);
      if (stats?.isDirectory()) await moveAside(remote, "file");
      // Windows will not remove a running program or a read-only file, but it does rename them.
      else if (stats) await sftp.remove(remote).catch(() => moveAside(remote, "file that can be replaced"));
      await sftp.rename(part, remote);
    } catch (error) {
      if (error instanceof GuestError) await sftp.remove(part).catch(ignoreGuestError);
      throw error;
    }
  }

  for (const folder of folders) await makeFolder(sftpPath(folder));
  for (const { kind, source, destination, nameInFolder } of entries) {
    const remote = sftpPath(destination);
    await makeFolder(kind === "folder" ? remote : path.posix.dirname(remote));
    if (kind === "folder") continue;
    if (!statOf(source)?.isFile())
      throw new GuestError(`cannot copy ${source}: on Windows, a link can be copied only if it leads to a file`);
    await putFile(source, remote, nameInFolder);
  }
}
