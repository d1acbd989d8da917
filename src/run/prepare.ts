import type { RunContext } from "../cell/context.js";
import { prepareSuites } from "../cell/tests/suites.js";
import { verifyCheckSetUp } from "../checks/index.js";
import { InputDescriber } from "../inputs/cell-inputs.js";
import { callerOf, providerOptions } from "../machines/caller.js";
import type { Plan } from "../model/plan.js";
import type { ProviderName } from "../model/vm.js";
import { indexOfStep } from "../plan/find-step.js";
import { warnOfDroppedChecks } from "../plan/unmatched.js";
import { findProvider } from "../providers/index.js";
import type { ProviderSettings } from "../providers/types.js";
import { readKnownFailures } from "../recipe/known-failures.js";
import { loadManifests } from "../recipe/manifests/load.js";
import type { Project } from "../recipe/project.js";
import { unique } from "../support/collections.js";
import { InputError, messageOf } from "../support/errors.js";
import { checkLogin } from "../transport/access.js";
import { Listeners } from "./listeners.js";
import type { ScheduleOptions } from "./scheduler.js";
import type { RunSettings } from "./settings.js";
import { createContext } from "./settings.js";

export interface ExecutionOptions
  extends RunSettings,
    ProviderSettings,
    Omit<ScheduleOptions, "connected" | "maxFailures"> {}

export interface Job {
  project: Project;
  plans: Plan[];
  provider: ProviderName;
  /** The settings of a kept machine, for which the preflight is skipped. */
  savedSettings?: ProviderSettings;
}

/**
 * Checks the remaining input and set-up before any machine starts, and then gives `work` the run's context.
 * A listener's error is thrown at the end: leaving earlier would abandon the machines that are up.
 */
export async function withRun<T>(
  { project, plans, provider: name, savedSettings }: Job,
  options: RunSettings & ProviderSettings,
  work: (context: RunContext, listeners: Listeners) => Promise<T>,
): Promise<T> {
  const caller = callerOf(options);
  const manifests = await loadManifests(project, plans);
  const { transientErrors, options: projectOptions } = project;
  const knownFailures = readKnownFailures(project);
  verifyCheckSetUp(plans, caller.processEnv, project.problems);
  warnOfDroppedChecks(project, plans);
  project.problems.throwIfErrors();
  for (const plan of plans) if (options.untilStep !== undefined) indexOfStep(plan, options.untilStep);
  const suites = await prepareSuites(options, { project, plans, caller });
  options.onWarnings?.(project.problems.all);
  const descriptor = findProvider(name, options);
  const provider = await descriptor.load({ ...providerOptions(caller, savedSettings ?? options), root: project.root });
  const listeners = new Listeners();
  const emit = listeners.guard(options.onEvent);
  const inputs = new InputDescriber(project, { ...options, ...caller, provider });
  const context = createContext(options, caller, {
    provider,
    descriptor,
    projectOptions,
    transientErrors,
    manifests,
    knownFailures,
    suites,
    inputs,
    emit,
  });
  try {
    if (!savedSettings && plans.length > 0) {
      if (options.sshJump && descriptor.isLocal)
        throw new InputError(`--ssh-jump does not go with the ${name} provider`, "Its machines are on this computer.");
      if (!descriptor.usesExistingHost) await checkLogin(options, caller.processEnv, context.signal);
      await provider.preflight(unique(plans.map((plan) => plan.vm)), context.signal);
    }
    // Before any cell starts, since a local command may change the files.
    for (const plan of plans) inputs.of(plan);
    const outcome = await work(context, listeners);
    listeners.throwIfAnyFailed();
    return outcome;
  } finally {
    await provider
      .close?.()
      .catch((error: unknown) => options.onWarnings?.([{ severity: "warning", message: messageOf(error) }]));
  }
}
