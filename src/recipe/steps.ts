import type * as z from "zod/mini";
import type { Location, Problems } from "../support/errors.js";
import type { Located } from "./located.js";
import type { stepSchema } from "./schemas.js";

export const FILTER_KEYS = ["os_type", "os_distro", "os_branch", "os_cpu", "env", "lang"] as const;
export type FilterKey = (typeof FILTER_KEYS)[number];
export type Filters = Partial<Record<FilterKey, string>>;

export type StepKind = "provision" | "lang_variant" | "tested_components" | "weblog" | "vm_logs";

export interface Copy {
  localPath: string;
  remotePath: string | null;
  at: Location;
}

export interface Entry {
  filters: Filters;
  localCommand: string | null;
  localScript: string | null;
  copyFiles: Copy[];
  remoteCommand: string | null;
  at: Location;
  /** Where one of the entry's keys is written. */
  placeOf(key: string): Location;
}

export interface StepOptions {
  populateEnv: boolean;
  timeoutMs: number | undefined;
  retries: number;
  strict: boolean;
  okExitCodes: number[];
  reboot: boolean;
  pty: boolean;
}

export interface Step {
  id: string;
  kind: StepKind;
  cache: boolean;
  options: StepOptions;
  entries: Entry[];
  at: Location;
}

export function toFilters(raw: Partial<Record<FilterKey, string | null>>): Filters {
  const filters: Filters = Object.fromEntries(FILTER_KEYS.flatMap((key) => (raw[key] ? [[key, raw[key]]] : [])));
  return filters.lang === "js" ? { ...filters, lang: "nodejs" } : filters;
}

export function toStep(
  id: string,
  kind: StepKind,
  raw: z.output<typeof stepSchema>,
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
      copyFiles: (entry.copy_files ?? []).map((copy, number) => ({
        localPath: copy.local_path,
        remotePath: copy.remote_path || null,
        at: place.child("copy_files", number, "local_path").at,
      })),
      remoteCommand: entry["remote-command"] ?? null,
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
  };
  return { id, kind, cache: cacheable && (raw.cache ?? false), options, entries, at: node.at };
}
