import type * as z from "zod/mini";
import type { Entry, Step, StepKind, StepOptions } from "../model/recipe.js";
import type { Problems } from "../support/errors.js";
import { toFilters } from "./filters.js";
import { interpreterWarnings } from "./interpreter.js";
import type { Located } from "./located.js";
import type { stepSchema } from "./schemas.js";

export function toStep(
  id: string,
  kind: StepKind,
  raw: z.output<typeof stepSchema> & { repeat?: boolean | null },
  node: Located,
  problems: Problems,
): Step {
  const cacheable = kind === "provision" || kind === "lang_variant";
  if (raw.cache && !cacheable) problems.warn(`${kind} is never cached`, node.child("cache").at, "Remove cache: true.");
  const entries = raw.install.map((entry, index): Entry => {
    const place = node.child("install", index);
    return {
      filters: toFilters(entry),
      localCommand: entry["local-command"] ?? null,
      localScript: entry["local-script"] ?? null,
      localInputs: entry.local_inputs ?? undefined,
      copyFiles: (entry.copy_files ?? []).map((copy, number) => ({
        localPath: copy.local_path,
        remotePath: copy.remote_path || null,
        ...(copy.exclude && { exclude: [copy.exclude].flat().flatMap((lines) => lines?.split("\n") ?? []) }),
        at: place.child("copy_files", number, "local_path").at,
      })),
      remoteCommand: entry["remote-command"] ?? null,
      interpreter: entry.interpreter ?? undefined,
      at: place.at,
      placeOf: (key) => place.child(key).at,
    };
  });
  const options: StepOptions = {
    populateEnv: raw.populate_env ?? true,
    timeoutMs: raw.timeout ?? undefined,
    retries: raw.retries ?? 0,
    strict: raw.strict ?? false,
    okExitCodes: raw.ok_exit_codes ?? [],
    reboot: raw.reboot ?? false,
    pty: raw.pty ?? false,
    loginShell: raw.login_shell ?? false,
    interpreter: raw.interpreter ?? undefined,
    repeat: raw.repeat ?? undefined,
  };
  for (const entry of entries) {
    for (const { key, message, hint } of interpreterWarnings({ entry, options }))
      problems.warn(message, entry.placeOf(key), hint);
  }
  return { id, kind, cache: cacheable && (raw.cache ?? false), options, entries, at: node.at };
}
