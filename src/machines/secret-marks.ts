// A guest's files and output can hold the secrets that it was given, and only a process that has them can mask them.

import { InputError } from "../support/errors.js";
import { digestOf } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { secretSources, secretValues } from "../support/secrets/variables.js";
import { listSome } from "../support/words.js";
import type { MachineRecord } from "./record.js";

/** Sixteen bits show that a value is another one, and confirm no guess at it. */
const markOf = (id: string, value: string) => digestOf([id, value]).slice(0, 4);

/** By the caller's name for it, a mark of each secret that guests get. */
export const secretMarks = (id: string, env: ProcessEnv): Record<string, string> =>
  Object.fromEntries(secretSources(env).flatMap(([, name]) => (env[name] ? [[name, markOf(id, env[name])]] : [])));

export function requireSameSecrets({ id, secrets = {} }: MachineRecord, env: ProcessEnv): void {
  const known = secretValues(env).map((value) => markOf(id, value));
  const now = secretMarks(id, env);
  const lacking = Object.keys(secrets).filter((name) => !now[name] || !known.includes(secrets[name] ?? ""));
  if (lacking.length === 0) return;
  throw new InputError(
    `machine ${id} was given ${listSome(lacking)}, and without the same value its logs cannot be masked`,
    "Set it as the run did (and PROVISION_SECRETS, if that named it), or start a new machine.",
  );
}
