import type { App } from "../recipe/apps.js";
import type { Check } from "../recipe/checks.js";
import type { Copy, Entry, StepKind, StepOptions } from "../recipe/steps.js";
import type { Vm } from "../recipe/vms.js";

export const PROVIDER_NAMES = ["container", "aws", "ssh"] as const;
export type ProviderName = (typeof PROVIDER_NAMES)[number];

/** One scenario × library × weblog × env × VM. */
export interface Cell {
  scenario: string;
  library: string;
  weblog: string;
  env: string;
  vm: string;
}

export const cellOf = ({ scenario, library, weblog, env, vm }: Cell): Cell => ({ scenario, library, weblog, env, vm });

export const cellName = (cell: Cell): string => Object.values(cellOf(cell)).join(" ");

export interface PlannedStep {
  id: string;
  kind: StepKind;
  /** Whether the step is in the image, which `cache: true` alone does not guarantee. */
  cache: boolean;
  options: StepOptions;
  entry: Entry;
  /** The entry's copies with their variables expanded. */
  copies: Copy[];
}

export interface Variables {
  /** Everything but secrets. */
  environment: Record<string, string>;
  secrets: Record<string, string>;
  /** The names that came from `init-environment`. */
  declared: string[];
}

export interface Plan extends Variables {
  cell: Cell;
  root: string;
  vm: Vm;
  /** The base image and login user, as the VM definition writes them. */
  base: string;
  /** In running order; `vm_logs`, when there is one, is last. */
  steps: PlannedStep[];
  checks: Check[];
  apps: App[];
  downloadLogs: string[];
  cacheKey: string | null;
}
