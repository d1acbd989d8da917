import type { Problem } from "../support/errors.js";
import type { App } from "./app.js";
import type { Cell } from "./cell.js";
import type { Check } from "./check.js";
import type { Copy, Entry, Pin, StepKind, StepOptions } from "./recipe.js";
import type { Vm } from "./vm.js";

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
  /** Those of `environment` that came from the caller, apart from `--set`. */
  given?: Record<string, string>;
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
  pins?: Pin[];
  downloadLogs: string[];
  cacheKey: string | null;
  /** The key after each cached step. The last is `cacheKey`. */
  layerKeys: string[];
  /** system-tests reboots a machine when it makes its image, and the recipes of a checkout rely on that. */
  rebootsAfterCachedSteps?: boolean;
  /** Why the cell could not be planned. It then has no steps, and fails with no machine. */
  unplanned?: Problem;
}

export const hasLocalPart = ({ entry }: Pick<PlannedStep, "entry">): boolean =>
  Boolean(entry.localCommand || entry.localScript);

/** All but `vm_logs`, which runs whatever happens. */
export const mainSteps = (plan: Plan): PlannedStep[] => plan.steps.filter((step) => step.kind !== "vm_logs");

export const runsContainers = (apps: App[]): boolean => apps.some(({ type }) => type !== "host");
