// A copied repository is an input: a step may run `git describe`. But git rewrites its own files on every
// `git status`, fetch and gc, and two clones of one commit hold different bytes. So its references, index and settings are
// counted, and not its bytes. Released cache keys depend on this description, which is why git is not asked for it.

import fs from "node:fs";
import { digestOf } from "../support/files.js";
import type { UploadEntry } from "../transport/types.js";

/** Left out: objects, which follow from the references and the index, and logs, caches and temporary files. */
const INCIDENTAL = new RegExp(
  [
    "^(lfs/)?objects/(?!info/alternates$)|^(logs|lfs/(tmp|cache|incomplete|logs)|rr-cache|fsmonitor--daemon)/",
    String.raw`^(FETCH_HEAD|ORIG_HEAD|AUTO_MERGE|\w+_EDITMSG|gc\.(log|pid)|gitk\.cache|description|info/refs)$`,
    String.raw`^hooks/.*\.sample$|\.lock$`,
  ].join("|"),
);

/** The staged names, modes and contents, without the times and inodes. Undefined for a form that is not read here. */
function stagedFiles(index: Buffer): string | undefined {
  if (index.length < 12 || index.toString("latin1", 0, 4) !== "DIRC") return "unreadable";
  if (index.readUInt32BE(4) > 3) return undefined;
  const staged: string[] = [];
  let at = 12;
  for (let left = index.readUInt32BE(8); left > 0; left--) {
    if (at + 64 > index.length) return undefined;
    const flags = index.readUInt16BE(at + 60);
    const name = at + (flags & 0x4000 ? 64 : 62);
    const end = index.indexOf(0, name);
    // The length does not fit where object names are longer than SHA-1's.
    if (end - name !== (flags & 0xfff)) return undefined;
    staged.push(index.toString("hex", at + 24, at + 28) + index.toString("latin1", at + 40, end));
    at += (end - at + 8) & ~7;
  }
  return digestOf(staged);
}

/** Separates the entries inside `.git` folders from the rest, and describes those that matter, by destination. */
export function describeRepositories(entries: UploadEntry[], describe: (entry: UploadEntry) => string) {
  const destinations = new Set(entries.map(({ destination }) => destination));
  // A submodule's or a worktree's repository lies inside its parent's.
  const repositories = entries
    .filter(({ destination: name }) => /(^|\/)\.git$/.test(name) || /(^|\/)\.git\/(modules|worktrees)\//.test(name))
    .filter(
      ({ kind, destination }) => kind === "folder" && !/\/(logs|refs)(\/|$)/.test(destination.split(".git/")[1] ?? ""),
    )
    .map(({ destination }) => `${destination}/`)
    .filter((name) => name.endsWith(".git/") || destinations.has(`${name}HEAD`))
    .reverse();

  const others: UploadEntry[] = [];
  const described = new Map<string, string>();
  const packed = new Map<string, string>();
  for (const entry of entries) {
    const { kind, source, destination } = entry;
    const repository = repositories.find((name) => destination.startsWith(name));
    const name = destination.slice(repository?.length);
    if (!repository) others.push(entry);
    else if (kind === "folder") continue;
    else if (INCIDENTAL.test(name)) {
      if (name.startsWith("objects/")) described.set(`${repository}objects`, "present");
    } else if (kind === "link") described.set(destination, describe(entry));
    else if (name === "packed-refs") {
      for (const [, id = "", ref] of fs.readFileSync(source, "utf8").matchAll(/^([0-9a-f]+) (.+)$/gm))
        packed.set(repository + ref, id);
    } else if (name.startsWith("refs/")) described.set(destination, fs.readFileSync(source, "utf8").trim());
    else described.set(destination, (name === "index" && stagedFiles(fs.readFileSync(source))) || describe(entry));
  }
  return { others, described: [...new Map([...packed, ...described])] };
}
