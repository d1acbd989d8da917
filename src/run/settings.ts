import { setMaxListeners } from "node:events";
import path from "node:path";
import { ImageMemory } from "../cell/cache/memory.js";
import type { RunContext } from "../cell/context.js";
import type { TestSettings } from "../cell/tests/suites.js";
import type { Caller, CallerOptions } from "../machines/caller.js";
import { givenRunId } from "../machines/caller.js";
import { MachineStore } from "../machines/store.js";
import type { Listener } from "../model/events.js";
import type { ProviderSource } from "../providers/index.js";
import type { Problem } from "../support/errors.js";
import { ensureWritableDir, randomHex } from "../support/files.js";
import { DEFAULT_LOGS_DIR } from "../support/own-folders.js";
import { Masker } from "../support/secrets/masker.js";
import { secretValues } from "../support/secrets/variables.js";
import { DAY, HOUR, MINUTE } from "../support/time.js";
import { isTrue } from "../support/words.js";
import type { OpenGuest } from "../transport/index.js";
import { openGuest } from "../transport/index.js";
import type { LoginSettings } from "../transport/login-settings.js";

export interface RunSettings extends CallerOptions, ProviderSource, LoginSettings, TestSettings {
  logsDir?: string;
  /** Other files that the caller writes for each run, which are no inputs of `exec` or a local command. */
  outputFiles?: string[];
  cache?: "use" | "refresh" | "off";
  cacheTtlMs?: number;
  keep?: "never" | "on-failure" | "always";
  /** How long a kept machine lives. */
  keepForMs?: number;
  /** How long any other machine may live. */
  ttlMs?: number;
  stepTimeoutMs?: number;
  connectTimeoutMs?: number;
  /** Stops after this step and keeps the machine. */
  untilStep?: string;
  /** Cancels the run. Teardown still happens. */
  signal?: AbortSignal;
  onEvent?: Listener;
  /** In place of the SSH transport. */
  openGuest?: OpenGuest;
  /** The recipes' warnings, before any machine starts. */
  onWarnings?(warnings: Problem[]): void;
}

export type Prepared = Pick<
  RunContext,
  | "provider"
  | "descriptor"
  | "projectOptions"
  | "transientErrors"
  | "manifests"
  | "knownFailures"
  | "suites"
  | "inputs"
  | "emit"
>;

/** The one place where a run's defaults are filled in. */
export function createContext(settings: RunSettings, caller: Caller, prepared: Prepared): RunContext {
  const { processEnv, stateDir } = caller;
  const logsDir = path.resolve(settings.logsDir ?? DEFAULT_LOGS_DIR);
  ensureWritableDir(stateDir, "--state-dir", 0o700);
  ensureWritableDir(logsDir, "--logs-dir");
  const { ONBOARDING_KEEP_VMS = "", SKIP_AMI_CACHE, AMI_UPDATE } = processEnv;
  const keepsAll = settings.untilStep !== undefined || !/^(|0|false|no|off)$/i.test(ONBOARDING_KEEP_VMS);
  return {
    ...caller,
    ...prepared,
    logsDir,
    store: new MachineStore(stateDir),
    masker: new Masker(secretValues(processEnv)),
    images: new ImageMemory(),
    runId: givenRunId(processEnv) ?? randomHex(6),
    cache: settings.cache ?? (isTrue(SKIP_AMI_CACHE) ? "off" : isTrue(AMI_UPDATE) ? "refresh" : "use"),
    cacheTtlMs: settings.cacheTtlMs ?? 14 * DAY,
    keep: keepsAll ? "always" : (settings.keep ?? "never"),
    keepForMs: settings.keepForMs ?? 8 * HOUR,
    ttlMs: settings.ttlMs ?? 4 * HOUR,
    stepTimeoutMs: settings.stepTimeoutMs ?? 30 * MINUTE,
    connectTimeoutMs: settings.connectTimeoutMs ?? prepared.provider.connectTimeoutMs,
    login: settings,
    tests: settings,
    untilStep: settings.untilStep,
    signal: followerOf(settings.signal),
    openGuest: settings.openGuest ?? openGuest,
  };
}

/** Every running cell listens, which Node would report as a leak on the caller's own signal. */
function followerOf(signal: AbortSignal | undefined): AbortSignal {
  const follower = AbortSignal.any(signal ? [signal] : []);
  setMaxListeners(0, follower);
  return follower;
}
