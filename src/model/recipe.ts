import type { Location } from "../support/errors.js";

export const FILTER_KEYS = ["os_type", "os_distro", "os_branch", "os_cpu", "env", "lang", "weblog_type"] as const;
export type FilterKey = (typeof FILTER_KEYS)[number];
export type Filters = Partial<Record<FilterKey, string>>;

export type StepKind = "provision" | "lang_variant" | "tested_components" | "weblog" | "vm_logs";

/** Our own logs and state, which may lie inside a copied folder. Paths have their links resolved. */
export interface OwnOutput {
  /** Filters our own files out of a folder's names. */
  without(folder: string, names: string[]): string[];
  /** Whether a run would make this folder if it were not there. */
  leadsToIt(folder: string): boolean;
}

export interface Copy {
  localPath: string;
  remotePath: string | null;
  /** Lines as in a .gitignore. */
  exclude?: string[];
  /** Known once the copy is planned. */
  ownOutput?: OwnOutput;
  at: Location;
}

export interface Entry {
  filters: Filters;
  localCommand: string | null;
  localScript: string | null;
  /** The files that the local part reads, if the recipe declares them. */
  localInputs?: string[];
  copyFiles: Copy[];
  remoteCommand: string | null;
  /** Overrides the step's interpreter. */
  interpreter?: string;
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
  loginShell: boolean;
  /** For `tested_components`: it runs again after the checks, when the app can be asked too. */
  repeat?: boolean;
  /** The command that is given the remote command as a file. */
  interpreter?: string;
}

/** The variable that sets a component's version. */
export interface Pin {
  filters: Filters;
  component: string;
  variable: string;
  /** A command for this machine that prints the component's versions. */
  releases?: string;
}

export interface Step {
  id: string;
  kind: StepKind;
  cache: boolean;
  options: StepOptions;
  entries: Entry[];
  at: Location;
}
