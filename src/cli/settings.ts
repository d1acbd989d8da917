import type { OwnFolders } from "../inputs/own-output.js";
import type { InventoryOptions } from "../machines/inventory.js";
import type { ExecutionOptions } from "../run/prepare.js";
import { InputError } from "../support/errors.js";
import { defaultStateDir } from "../support/own-folders.js";
import type { Flags } from "./flags/execution.js";
import { providerSettingsOf } from "./flags/providers.js";
import { testSettingsOf } from "./flags/tests.js";
import { printProblems } from "./output.js";

export const stateDirOf = (flags: Flags): string => flags.stateDir ?? defaultStateDir(process.env);

export const ownOutputsOf = ({ logsDir, stateDir, history }: Flags & { history?: string }): OwnFolders => ({
  logsDir,
  stateDir,
  outputFiles: history === undefined ? [] : [history],
});

export function executionOf(flags: Flags): ExecutionOptions {
  if (flags.cache === false && flags.refreshCache)
    throw new InputError("--no-cache and --refresh-cache contradict each other");
  const { untilStep, concurrency, retries } = flags;
  return {
    ...{ untilStep, concurrency, retries },
    ...ownOutputsOf(flags),
    ...providerSettingsOf(flags),
    ...testSettingsOf(flags),
    stateDir: stateDirOf(flags),
    cache: flags.cache === false ? "off" : flags.refreshCache ? "refresh" : undefined,
    cacheTtlMs: flags.cacheTtl,
    keep: flags.keep ? "always" : flags.keepOnFailure ? "on-failure" : undefined,
    keepForMs: flags.keepFor,
    ttlMs: flags.ttl,
    stepTimeoutMs: flags.stepTimeout,
    connectTimeoutMs: flags.connectTimeout,
    onWarnings: printProblems,
  };
}

export const inventoryOf = (flags: Flags): InventoryOptions => ({
  provider: flags.vmProvider,
  ...providerSettingsOf(flags),
  stateDir: stateDirOf(flags),
});
