import { spawnSync } from "node:child_process";
import { InputError } from "./errors.js";

const run = (cwd: string, args: string[], env = {}) =>
  spawnSync("git", args, {
    cwd,
    env: { ...process.env, GIT_OPTIONAL_LOCKS: "0", ...env },
    encoding: "utf8",
    maxBuffer: Infinity,
  });

/** What git printed, or undefined if it failed. */
export function askGit(cwd: string, args: string[]): string | undefined {
  const { status, stdout } = run(cwd, args);
  return status === 0 ? stdout.replace(/\n$/, "") : undefined;
}

export function git(cwd: string, args: string[], env?: Record<string, string>): string {
  const { status, stdout, stderr, error } = run(cwd, args, env);
  if (status !== 0) throw new InputError(`git ${args[0]} failed in ${cwd}: ${error?.message ?? stderr.trim()}`);
  return stdout.replace(/\n$/, "");
}

/** The names that `git ls-files` prints. */
export const listedByGit = (cwd: string, args: string[], env?: Record<string, string>): string[] =>
  git(cwd, ["ls-files", "-z", ...args], env)
    .split("\0")
    .filter(Boolean);

/** As in `git diff`, "REF..." is where this branch left REF. */
export function commitOf(dir: string, ref: string): string {
  git(dir, ["rev-parse", "--git-dir"]);
  const name = ref.replace(/\.\.\.(HEAD)?$/, "");
  const object = askGit(dir, ["rev-parse", "--verify", "--quiet", "--end-of-options", name]);
  const named = object && askGit(dir, ["rev-parse", "--verify", "--quiet", `${object}^{commit}`]);
  const commit = named && name !== ref ? askGit(dir, ["merge-base", named, "HEAD"]) : named;
  if (commit && /^[0-9a-f]+$/.test(commit)) return commit;
  const isShallow = askGit(dir, ["rev-parse", "--is-shallow-repository"]) === "true";
  throw new InputError(
    `"${ref}" is not a commit of the repository at ${dir}`,
    isShallow
      ? 'This clone is shallow: try "git fetch --unshallow".'
      : "Name a branch, a tag or a commit that is fetched.",
  );
}
