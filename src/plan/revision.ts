import fs from "node:fs";
import path from "node:path";
import { isWithin, statOf } from "../support/files.js";
import { askGit, commitOf, git, listedByGit } from "../support/git.js";
import { makeScratchFolder, removeScratchFolder } from "../support/scratch-folder.js";

/** One repository's part of a copy: the project's own, or a submodule's. */
interface Checkout {
  repository: string;
  args: string[];
  env: Record<string, string>;
}

const linkStatOf = (file: string) =>
  statOf(path.dirname(file))?.isDirectory() ? fs.lstatSync(file, { throwIfNoEntry: false }) : undefined;

/** A copy of a repository's files as they were at one commit. The repository itself is only read. */
export class Revision {
  /** The top of the work tree. */
  readonly top: string;
  readonly #commit: string;
  #scratch: string | undefined;
  #pending: Checkout[] = [];
  /** From the top. */
  #files: string[] = [];
  #differing: string[] | undefined;

  constructor(root: string, ref: string) {
    this.#commit = commitOf(root, ref);
    this.top = fs.realpathSync(git(root, ["rev-parse", "--show-toplevel"]));
  }

  #prepare(): string {
    if (!this.#scratch) {
      this.#scratch = makeScratchFolder("revision");
      this.#add(this.#scratch, "", this.#commit);
    }
    return path.join(this.#scratch, "tree");
  }

  #add(scratch: string, folder: string, commit: string): void {
    const repository = path.join(this.top, folder);
    const env = { GIT_INDEX_FILE: path.join(scratch, `index-${this.#pending.length}`) };
    git(repository, ["read-tree", "--no-sparse-checkout", commit], env);
    // Not `git archive`, which leaves out and rewrites files as .gitattributes says.
    const args = ["checkout-index", "--all", `--prefix=${path.join(scratch, "tree", folder)}/`];
    this.#pending.push({ repository, args, env });
    for (const line of listedByGit(repository, ["--stage"], env)) {
      const [, mode, object = "", name = ""] = /^(\d+) (\w+) \d\t(.*)$/s.exec(line) ?? [];
      const file = path.join(folder, name);
      const submodule = path.join(this.top, file);
      if (mode !== "160000") this.#files.push(file);
      else if (statOf(path.join(submodule, ".git")) && askGit(submodule, ["cat-file", "-e", object]) !== undefined)
        this.#add(scratch, file, object);
    }
  }

  /** Does the slow part of `open` beforehand, so that a signal can end it. */
  async copyFiles(signal: AbortSignal): Promise<void> {
    const { execa } = await import("execa");
    this.#prepare();
    for (const { repository, args, env } of [...this.#pending]) {
      // Its output is not read, since a filter that it started could hold the pipes open.
      const options = { cwd: repository, env, cancelSignal: signal, stdio: "ignore", reject: false } as const;
      const { failed } = await execa("git", args, options);
      signal.throwIfAborted();
      // `open` runs it again, and reports the error.
      if (failed) return this.close();
      this.#pending.shift();
    }
  }

  /** Returns the copy's folder and its files. */
  open(): { dir: string; files: string[] } {
    const dir = this.#prepare();
    for (const { repository, args, env } of this.#pending.splice(0)) git(repository, args, env);
    this.#adoptModes(dir);
    return { dir, files: this.#files.map((name) => path.join(dir, name)) };
  }

  /** Git records only the execute bit. The rest of a mode comes from the umask of a checkout, and is no change. */
  #adoptModes(dir: string): void {
    const names = new Set(this.#files);
    // The loop also visits the folders that it adds.
    for (const name of names) {
      if (path.dirname(name) !== ".") names.add(path.dirname(name));
      const [now, then] = [this.top, dir].map((base) => linkStatOf(path.join(base, name)));
      if (!now || !then || now.mode === then.mode || then.isSymbolicLink()) continue;
      const kindOf = ({ mode }: fs.Stats) => mode & (fs.constants.S_IFMT | fs.constants.S_IXUSR);
      if (kindOf(now) === kindOf(then)) fs.chmodSync(path.join(dir, name), now.mode & 0o7777);
    }
  }

  /** Whether the work tree has anything else at or below this path than the commit had, ignored files included. */
  differsAt(file: string): boolean {
    this.#differing ??= [
      ...git(this.top, ["diff", "--name-only", "--no-renames", "--ignore-submodules=none", "-z", this.#commit, "--"])
        .split("\0")
        .filter(Boolean),
      ...listedByGit(this.top, ["--others", "--directory"]),
    ].map((name) => path.join(this.top, name));
    return this.#differing.some((other) => isWithin(other, file) || isWithin(file, other));
  }

  close(): void {
    if (this.#scratch) removeScratchFolder(this.#scratch);
    [this.#scratch, this.#pending, this.#files] = [undefined, [], []];
  }
}
