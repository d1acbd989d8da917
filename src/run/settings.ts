import os from "node:os";
import path from "node:path";
import type { CallerEnv } from "../plan/environment.js";
import { InputError } from "../support/errors.js";

export const defaultStateDir = (env: CallerEnv): string =>
  env.PROVISION_STATE_DIR || path.join(env.XDG_STATE_HOME || path.join(os.homedir(), ".local/state"), "provision");

export const DEFAULT_LOGS_DIR = "logs";

/** Owners and runs become labels, tags and filters, where few characters are safe everywhere. */
function labelFrom(name: string, env: CallerEnv): string | undefined {
  const value = env[name];
  if (!value || /^[\w.@-]{1,100}$/.test(value)) return value || undefined;
  throw new InputError(`${name} is "${value}"`, "Use up to 100 letters, digits and . _ @ -");
}

function userName(): string {
  try {
    return os.userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    return `uid${process.getuid?.()}`;
  }
}

export const ownerOf = (env: CallerEnv): string =>
  labelFrom("PROVISION_OWNER", env) ?? userName().replace(/[^\w.@-]/g, "_");

export const givenRunId = (env: CallerEnv): string | undefined => labelFrom("PROVISION_RUN_ID", env);
