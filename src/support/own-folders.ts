import os from "node:os";
import path from "node:path";
import { InputError } from "./errors.js";
import type { ProcessEnv } from "./process-env.js";

export const DEFAULT_LOGS_DIR = "logs";

/** Undefined for a user with no home folder, who can still plan and lint. */
export function findStateDir(env: ProcessEnv): string | undefined {
  try {
    return (
      env.PROVISION_STATE_DIR || path.join(env.XDG_STATE_HOME || path.join(os.homedir(), ".local/state"), "provision")
    );
  } catch {
    return undefined;
  }
}

export function defaultStateDir(env: ProcessEnv): string {
  const dir = findStateDir(env);
  if (dir) return dir;
  throw new InputError("you have no home folder for machines' state", "Name a folder with --state-dir, or set HOME.");
}
