// Which files a command that runs on this machine may read. It cannot be asked, so this errs towards too many.

import path from "node:path";
import { isDynamicPattern } from "tinyglobby";
import type { Project } from "../recipe/project.js";
import { digestOfFiles, findSources, type Watched, watched } from "../support/file-digests.js";
import { statOf } from "../support/files.js";
import { askGit } from "../support/git.js";
import { DEFAULT_LOGS_DIR } from "../support/own-folders.js";
import type { OwnFolders } from "./own-output.js";

/** What counts although git does not track it. */
const CODE = [
  "**/*.{sh,bash,bats,ps1,py,js,cjs,mjs,ts,rb,go,java,kt,rs,php,cs,pl,feature,mk,toml,ini,cfg,gradle}",
  "**/{package.json,Makefile,Rakefile,justfile,pom.xml,.env}",
];

/** The words of a shell command that may be paths, apart from those that it writes to. */
function wordsOf(command: string): string[] {
  const read = command.replace(/>+\|?\s*("[^"]*"|'[^']*'|[^\s;&|)]+)/g, " ");
  const quoted = [...read.matchAll(/"([^"]*)"|'([^']*)'/g)].map(([, double, single]) => double ?? single ?? "");
  return [...new Set([...quoted, ...read.split(/::\S*|[\s;&|()<=,"'`]+/)])].filter(Boolean);
}

/** The files that a command names, itself or by their folder. */
export function namedFiles(command: string, cwd: string): string[] {
  // Not `/` or `/tmp`, as a URL's path may read.
  const isNear = (word: string) =>
    !path.isAbsolute(word) || `${word}/`.startsWith(`${cwd}/`) || word.split("/").filter(Boolean).length > 1;
  return wordsOf(command).flatMap((word) => {
    const stats = statOf(path.resolve(cwd, word));
    if (stats?.isFile()) return word;
    if (!isNear(word)) return [];
    if (stats?.isDirectory()) return findSources(path.resolve(cwd, word), ["**"]).map((name) => path.join(word, name));
    return /^[\w./*?-]+$/.test(word) && isDynamicPattern(word) ? findSources(cwd, [word]) : [];
  });
}

/** What `npm test` or a script loads in turn. */
const sourcesIn = (cwd: string): string[] => [
  ...(askGit(cwd, ["ls-files", "-z"])?.split("\0") ?? []),
  ...findSources(cwd, CODE, { deep: 6 }),
];

/** Follows the inputs of commands that run in `cwd`. Recipes count only if named, since each cell has its own. */
export function watchCommands(commands: string[], cwd: string, project: Project, folders: OwnFolders): Watched {
  const outside = (dirs: string[]) => {
    const inner = dirs.map((dir) => path.resolve(dir) + path.sep).filter((dir) => !(cwd + path.sep).startsWith(dir));
    return (name: string) => !inner.some((dir) => (path.resolve(cwd, name) + path.sep).startsWith(dir));
  };
  const { provisions, weblogs, vms } = project.layout;
  const isNoRecipe = outside([provisions, weblogs, vms].map((dir) => path.join(project.root, dir)));
  const isNotOurs = outside([folders.logsDir ?? DEFAULT_LOGS_DIR, folders.stateDir ?? []].flat());
  return watched(() => {
    const named = commands.flatMap((command) => namedFiles(command, cwd));
    return digestOfFiles(cwd, [...named, ...sourcesIn(cwd).filter(isNoRecipe)].filter(isNotOurs));
  });
}
