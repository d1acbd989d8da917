import path from "node:path";
import { isScalar, isSeq, parseAllDocuments } from "yaml";
import { Documents } from "../recipe/documents.js";
import { Problems } from "../support/errors.js";
import { readIfPresent, statOf } from "../support/files.js";
import { askGit } from "../support/git.js";

const GITLAB_FILE = ".gitlab-ci.yml";

/** The shards' stage on GitLab: `test`, unless the repository's own pipeline has none of that name. */
function stageOf(top: string): string {
  const problems = new Problems();
  const text = statOf(path.join(top, GITLAB_FILE)) && new Documents(top, problems).text(GITLAB_FILE);
  problems.throwIfErrors();
  const documents = parseAllDocuments(text ?? "", { logLevel: "silent" });
  // Only this key is read, since the rest may hold what only GitLab can resolve.
  const items = documents.map((document) => document.get("stages")).flatMap((node) => (isSeq(node) ? node.items : []));
  const own = items
    .flatMap((item) => (isScalar(item) ? String(item.value) : []))
    .filter((name) => !name.startsWith("."));
  return own.includes("test") ? "test" : (own.at(-1) ?? "test");
}

/** Where things are, from the top of the repository, in which jobs start. Outside git, `root` is taken for the top. */
export function repositoryOf(root: string): { projectDir: string; packageDir: string; stage: string } {
  const projectDir = path.posix.join(askGit(root, ["rev-parse", "--show-prefix"]) ?? "", ".");
  const top = askGit(root, ["rev-parse", "--show-toplevel"]) ?? root;
  let packageDir = projectDir;
  while (packageDir !== "." && !readIfPresent(path.join(top, packageDir, "package.json"))?.includes('"provision"'))
    packageDir = path.posix.dirname(packageDir);
  return { projectDir, packageDir, stage: stageOf(top) };
}
