import fs from "node:fs";
import path from "node:path";
import { statOf } from "../support/files.js";
import { askGit, listedByGit } from "../support/git.js";
import { TOOL_FOLDERS } from "../support/source-files.js";

const MOST_FILES = 50_000;

/** The top of the git work tree that `dir` belongs to, or `dir` itself if git does not follow it. */
export function workTreeOf(dir: string): string {
  const top = askGit(dir, ["rev-parse", "--show-toplevel"]);
  return top && askGit(dir, ["check-ignore", "--quiet", "."]) === undefined ? top : dir;
}

/** Every file below `dir`, whether or not git ignores it. Links are listed and not followed. Throws if there are too many. */
export function filesBelow(dir: string, isOurs: (file: string) => boolean, found: string[] = []): string[] {
  for (const entry of fs.readdirSync(dir, { withFileTypes: true })) {
    const file = path.join(dir, entry.name);
    if (TOOL_FOLDERS.includes(entry.name) || isOurs(file)) continue;
    if (entry.isDirectory()) filesBelow(file, isOurs, found);
    else if (found.push(file) > MOST_FILES) throw new RangeError(`${dir} has too many files`);
  }
  return found;
}

/** The files that git does not ignore, here and in submodules. Inside `TOOL_FOLDERS`, only tracked files count. */
export function workTreeFiles(top: string, isOurs: (file: string) => boolean): string[] {
  if (!statOf(path.join(top, ".git"))) return filesBelow(top, isOurs);
  const untracked = listedByGit(top, ["--others", "--exclude-standard"]).filter(
    (name) => !name.split("/").some((part) => TOOL_FOLDERS.includes(part)) && !isOurs(path.join(top, name)),
  );
  return [...listedByGit(top, []), ...untracked].flatMap((name) => {
    const file = path.resolve(top, name);
    return fs.lstatSync(file, { throwIfNoEntry: false })?.isDirectory() ? workTreeFiles(file, isOurs) : file;
  });
}
