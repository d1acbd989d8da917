import { walkPattern } from "../../support/shell-pattern.js";
import { ignoreRefusal, type Sftp } from "../ssh/sftp.js";
import { GuestError } from "../types.js";
import type { LogFolder } from "./log-folder.js";
import { partsOf, type WantedPath } from "./wanted-paths.js";

const MAX_DEPTH = 32;

/** Links inside a tree are not followed. */
async function fetchTree(sftp: Sftp, path: string, isFolder: boolean, folder: LogFolder, depth = 0): Promise<void> {
  folder.count();
  try {
    if (!isFolder) {
      folder.begin(partsOf(path).join("/"));
      await sftp.read(path, (chunk) => folder.write(chunk));
      folder.finish();
    } else if (depth <= MAX_DEPTH) {
      for (const { filename, attrs } of await sftp.list(path, () => folder.count())) {
        if (attrs.isFile() || attrs.isDirectory())
          await fetchTree(sftp, `${path}/${filename}`, attrs.isDirectory(), folder, depth + 1);
      }
    }
  } catch (error) {
    if (!(error instanceof GuestError)) throw error;
    folder.warn(error.message);
  }
}

async function matchesOf(sftp: Sftp, pattern: string, folder: LogFolder, ignoreCase: boolean): Promise<string[]> {
  const walk = walkPattern(pattern, ignoreCase);
  for (let next = walk.next([]); ; ) {
    if (next.done) return next.value;
    const children = (await sftp.list(next.value || ".", () => folder.count()).catch(ignoreRefusal)) ?? [];
    next = walk.next(children.map(({ filename, attrs }) => ({ name: filename, isFolder: attrs.isDirectory() })));
  }
}

export async function fetchWanted(sftp: Sftp, wanted: WantedPath[], folder: LogFolder, ignoreCase = false) {
  const fetch = async (path: string) => {
    const stats = await sftp.stat(path);
    if (stats?.isFile() || stats?.isDirectory()) await fetchTree(sftp, path, stats.isDirectory(), folder);
    return stats !== undefined;
  };
  for (const path of wanted) {
    if (await fetch(path.literal)) continue;
    let found = false;
    for (const pattern of path.patterns.filter((pattern) => pattern !== path.literal || /[\\*?[]/.test(pattern))) {
      for (const match of await matchesOf(sftp, pattern, folder, ignoreCase)) found = (await fetch(match)) || found;
    }
    if (!found) folder.missed(path);
  }
}
