import type { MatrixSelection } from "../matrix/plan-matrix.js";
import type { ProviderName } from "../plan/types.js";
import type { InventoryOptions } from "../run/inventory.js";
import type { ExecutionOptions } from "../run/prepare.js";
import { defaultStateDir } from "../run/settings.js";
import { InputError } from "../support/errors.js";
import { splitList } from "../support/words.js";
import type { Flags } from "./flags.js";
import { printProblems } from "./output.js";

export const stateDirOf = (flags: Flags): string => flags.stateDir ?? defaultStateDir(process.env);

export function providerOf({ vmProvider, sshHost }: Flags): ProviderName | undefined {
  if (sshHost && vmProvider && vmProvider !== "ssh")
    throw new InputError("--ssh-host goes with --vm-provider ssh", "Leave one of them out.");
  return sshHost ? "ssh" : vmProvider;
}

export function executionOf(flags: Flags): ExecutionOptions {
  if (flags.cache === false && flags.refreshCache)
    throw new InputError("--no-cache and --refresh-cache contradict each other");
  if (flags.sshHostKey && !/^SHA256:[\w+/]{43}$/.test(flags.sshHostKey)) {
    throw new InputError("--ssh-host-key is not a SHA256: fingerprint", '"ssh-keygen -lf KEY.pub" prints one.');
  }
  const { logsDir, exec, untilStep, concurrency, retries, sshHost, sshKey, sshHostKey, sshLegacy } = flags;
  const { awsEngine, awsPublicIp, awsMaxInstances, pulumiConcurrency } = flags;
  return {
    ...{ logsDir, exec, untilStep, concurrency, retries, sshHost, sshKey, sshHostKey, sshLegacy },
    ...{ awsEngine, awsPublicIp, awsMaxInstances, pulumiConcurrency },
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

export const matrixSelectionOf = (scenarios: string[], flags: Flags): MatrixSelection => ({
  root: flags.root,
  scenarios: scenarios.flatMap(splitList),
  libraries: splitList(flags.vmLibrary),
  weblogs: splitList(flags.vmWeblog),
  envs: splitList(flags.vmEnv),
  vms: flags.vmOnly,
  defaultVms: flags.vmDefaultVms,
  provider: providerOf(flags),
  onWarnings: printProblems,
});

export const inventoryOf = (flags: Flags): InventoryOptions => ({
  provider: flags.vmProvider,
  awsEngine: flags.awsEngine,
  stateDir: stateDirOf(flags),
});
