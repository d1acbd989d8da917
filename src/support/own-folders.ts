import os from "node:os";
import path from "node:path";
import { InputError } from "./errors.js";
import type { ProcessEnv } from "./process-env.js";

export const DEFAULT_LOGS_DIR = "logs";

/** Undefined for a user who has none, as is common in CI containers. */
export function findHomeDir(): string | undefined {
  try {
    return os.homedir() || os.userInfo().homedir;
  } catch {
    return undefined;
  }
}

/** The path of a file in the home folder, if there is such a folder. */
export const inHome = (name: string, home = findHomeDir()): string | undefined => home && path.join(home, name);

/** Undefined for a user with no home folder, who can still plan and lint. */
export function findStateDir(env: ProcessEnv): string | undefined {
  const parent = env.XDG_STATE_HOME || inHome(".local/state");
  return env.PROVISION_STATE_DIR || (parent && path.join(parent, "provision"));
}

export function defaultStateDir(env: ProcessEnv): string {
  const dir = findStateDir(env);
  if (dir) return dir;
  throw new InputError("you have no home folder for machines' state", "Name a folder with --state-dir, or set HOME.");
}
