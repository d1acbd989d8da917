// Describes an upload as calls to the functions of assets/posix/place.sh. The upload's paths are absolute.

import path from "node:path";
import { shellWords } from "../../support/quote.js";
import { newToken } from "../ssh/marks.js";
import type { Upload, UploadEntry } from "../types.js";

/** A file this large is written under a temporary name, so that a partial copy is not mistaken for it. */
const RENAME_FROM_BYTES = 256 * 1024;

interface Folder {
  /** A parent only leads to the copy, a receiver takes a tree's contents, and the rest are part of a tree. */
  role: "parent" | "receiver" | "tree";
  mode?: number;
  names: string[];
}

const call = (...words: string[]) => `${shellWords(words)}\n`;

const temporaryBeside = (destination: string, token: string) =>
  path.posix.join(path.posix.dirname(destination), `.provision-part-${token}`);

/** Every folder that the upload needs, after its parent. */
export function foldersOf({ folders: receivers, entries }: Upload): Map<string, Folder> {
  const folders = new Map<string, Folder>();
  const folderAt = (name: string): Folder => {
    const known = folders.get(name);
    if (known) return known;
    if (name !== "/") folderAt(path.posix.dirname(name));
    const folder: Folder = { role: "parent", names: [] };
    folders.set(name, folder);
    return folder;
  };
  for (const name of receivers) folderAt(name).role = "receiver";
  for (const { kind, destination, mode } of entries) {
    if (kind === "folder") Object.assign(folderAt(destination), { role: "tree", mode });
    else folderAt(path.posix.dirname(destination)).names.push(path.posix.basename(destination));
  }
  return folders;
}

/** Calls that inspect every destination, and change nothing. */
export function inspection(upload: Upload): string {
  const files = upload.entries.map(({ nameInFolder, destination }, index) =>
    nameInFolder ? call("report_if_folder", destination, String(index)) : "",
  );
  const folders = [...foldersOf(upload)].map(([name, { role, mode, names }]) =>
    call("inspect_folder", name, role, mode?.toString(8) ?? "", ...names),
  );
  return `${files.join("")}stop_if_folders_reported\n${folders.join("")}`;
}

/** Calls that unpack an archive of `members`. `archive` is its path on the guest, or `-` for stdin. */
export function unpacking({ entries, files }: Upload, archive: string): { members: UploadEntry[]; calls: string } {
  const token = newToken();
  // A file that is copied by itself may be a mounted one, such as a container's /etc/hosts, which tar cannot replace.
  const single = new Set(files);
  const renames: string[] = [];
  const members = entries
    .filter(({ kind }) => kind !== "folder")
    .map((entry) => {
      if (entry.kind !== "file" || (entry.size < RENAME_FROM_BYTES && !single.has(entry.destination))) return entry;
      const temporary = temporaryBeside(entry.destination, `${token}-${renames.length}`);
      renames.push(call("finish_file", temporary, entry.destination));
      return { ...entry, destination: temporary };
    });
  // Tar refuses an empty archive.
  return { members, calls: members.length > 0 ? call("unpack", archive) + renames.join("") : "" };
}

/** Calls that copy each file from `stage`, where it is named by its index among the entries. */
export function copying({ entries }: Upload, stage: string): string {
  const token = newToken();
  const calls = entries.map(({ kind, destination, mode, target = "" }, index) => {
    if (kind !== "file") return kind === "link" ? call("put_link", target, destination) : "";
    return call("put_file", `${stage}/${index}`, temporaryBeside(destination, token), destination, mode.toString(8));
  });
  return calls.join("");
}
