import path from "node:path";
import { isScalar, isSeq, parseAllDocuments } from "yaml";
import { Documents } from "../recipe/documents.js";
import { Problems } from "../support/errors.js";
import { readIfPresent, statOf } from "../support/files.js";
import { askGit } from "../support/git.js";

const GITLAB_FILE = ".gitlab-ci.yml";

/** Where things are, relative to the folder in which a job starts. */
export interface Folders {
  /** The project's root. */
  root: string;
  /** The folder whose package.json may name provision. */
  package: string;
}

/** Outside git, `dir` counts as the top. */
export const topOf = (dir: string): string => askGit(dir, ["rev-parse", "--show-toplevel"]) ?? dir;

/** The shards' stage on GitLab: `test`, or the last stage of a pipeline that has none of that name. */
export function stageOf(top: string): string {
  const problems = new Problems();
  const text = statOf(path.join(top, GITLAB_FILE)) && new Documents(top, problems).text(GITLAB_FILE);
  problems.throwIfErrors();
  const documents = parseAllDocuments(text ?? "", { logLevel: "silent" });
  // Only this key is read, since the rest may use tags and aliases that only GitLab can resolve.
  const items = documents.map((document) => document.get("stages")).flatMap((node) => (isSeq(node) ? node.items : []));
  const own = items
    .flatMap((item) => (isScalar(item) ? String(item.value) : []))
    .filter((name) => !name.startsWith("."));
  return own.includes("test") ? "test" : (own.at(-1) ?? "test");
}

/** `checkout` is where a job finds the repository that contains `root`. */
export function foldersOf(root: string, checkout: string): Folders {
  const top = topOf(root);
  const rootDir = path.posix.join(askGit(root, ["rev-parse", "--show-prefix"]) ?? "", ".");
  let packageDir = rootDir;
  while (packageDir !== "." && !readIfPresent(path.join(top, packageDir, "package.json"))?.includes('"provision"'))
    packageDir = path.posix.dirname(packageDir);
  return { root: path.posix.join(checkout, rootDir), package: path.posix.join(checkout, packageDir) };
}
