import { setMaxListeners } from "node:events";
import path from "node:path";
import type { Manifests } from "../checks/manifests.js";
import { type CallerEnv, secretValues } from "../plan/environment.js";
import type { Provider } from "../providers/types.js";
import type { TransientErrors } from "../recipe/transient-errors.js";
import { ensureWritableDir, randomHex } from "../support/files.js";
import { Masker } from "../support/mask.js";
import { DAY, HOUR, MINUTE } from "../support/time.js";
import { isTrue } from "../support/words.js";
import { openGuest } from "../transport/index.js";
import type { Listener } from "./events.js";
import { DEFAULT_LOGS_DIR, defaultStateDir, givenRunId, ownerOf } from "./settings.js";
import { MachineStore } from "./state.js";

export interface RunSettings {
  stateDir?: string;
  logsDir?: string;
  cache?: "use" | "refresh" | "off";
  cacheTtlMs?: number;
  keep?: "never" | "on-failure" | "always";
  /** How long a kept machine lives. */
  keepForMs?: number;
  /** How long any other machine may live. */
  ttlMs?: number;
  stepTimeoutMs?: number;
  connectTimeoutMs?: number;
  sshLegacy?: boolean;
  /** A command to run on this machine while the guest is up. */
  exec?: string;
  /** Stops after this step and keeps the machine. */
  untilStep?: string;
  /** Cancels the run. Teardown still happens. */
  signal?: AbortSignal;
  onEvent?: Listener;
  /** In place of `process.env`, for secrets and settings. */
  env?: CallerEnv;
  /** In place of the SSH transport. */
  openGuest?: typeof openGuest;
}

export interface ProjectRules {
  transientErrors: TransientErrors;
  manifests: Manifests | undefined;
}

export type RunContext = ReturnType<typeof createContext>;

/** What all cells of one run share, with every default filled in. */
export function createContext(provider: Provider, settings: RunSettings, rules: ProjectRules) {
  const env = settings.env ?? process.env;
  const stateDir = path.resolve(settings.stateDir ?? defaultStateDir(env));
  const logsDir = path.resolve(settings.logsDir ?? DEFAULT_LOGS_DIR);
  ensureWritableDir(stateDir, "--state-dir", 0o700);
  ensureWritableDir(logsDir, "--logs-dir");
  const keepsAll = settings.untilStep !== undefined || !/^(|0|false|no|off)$/i.test(env.ONBOARDING_KEEP_VMS ?? "");
  return {
    ...rules,
    provider,
    env,
    stateDir,
    logsDir,
    store: new MachineStore(stateDir),
    masker: new Masker(secretValues(env)),
    owner: ownerOf(env),
    runId: givenRunId(env) ?? randomHex(6),
    cache: settings.cache ?? (isTrue(env.SKIP_AMI_CACHE) ? "off" : isTrue(env.AMI_UPDATE) ? "refresh" : "use"),
    cacheTtlMs: settings.cacheTtlMs ?? 14 * DAY,
    keep: keepsAll ? "always" : (settings.keep ?? "never"),
    keepForMs: settings.keepForMs ?? 8 * HOUR,
    ttlMs: settings.ttlMs ?? 4 * HOUR,
    stepTimeoutMs: settings.stepTimeoutMs ?? 30 * MINUTE,
    connectTimeoutMs: settings.connectTimeoutMs ?? provider.connectTimeoutMs,
    sshLegacy: settings.sshLegacy ?? false,
    exec: settings.exec,
    untilStep: settings.untilStep,
    signal: followerOf(settings.signal),
    emit: settings.onEvent ?? (() => {}),
    openGuest: settings.openGuest ?? openGuest,
  };
}

/** Every running cell listens, which Node would report as a leak on the caller's own signal. */
function followerOf(signal: AbortSignal | undefined): AbortSignal {
  const follower = AbortSignal.any(signal ? [signal] : []);
  setMaxListeners(0, follower);
  return follower;
}
