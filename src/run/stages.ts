// What a first run and a resumed one have in common.

import type { Plan, PlannedStep } from "../plan/types.js";
import { InputError } from "../support/errors.js";
import { suggest } from "../support/words.js";
import type { Lease } from "./lease.js";
import type { Recorder } from "./recorder.js";
import { StepRun } from "./step.js";
import { stepDigest } from "./step-digest.js";

/** All but `vm_logs`, which runs whatever happens. */
export const mainSteps = (plan: Plan): PlannedStep[] => plan.steps.filter((step) => step.kind !== "vm_logs");

/** A step's place, by its id or, for the weblog's two steps, its kind. */
export function indexOfStep(plan: Plan, name: string): number {
  const steps = mainSteps(plan);
  const step = steps.find(({ id }) => id === name) ?? steps.find(({ kind }) => kind === name && kind !== "provision");
  if (step) return steps.indexOf(step);
  throw new InputError(
    `unknown step "${name}"`,
    suggest(
      name,
      steps.map(({ id }) => id),
    ),
  );
}

/** Runs a step and saves how it went, so that `resume` knows where to go on. */
export async function runRemembered(
  recorder: Recorder,
  lease: Lease,
  step: PlannedStep,
  onFilesReady?: () => void,
): Promise<void> {
  const { plan, result } = recorder;
  const { record } = lease;
  const entry = { id: step.id, digest: "", passed: false };
  record.steps[plan.steps.indexOf(step)] = entry;
  lease.save();
  const remember = () => {
    entry.digest = stepDigest(step, plan);
    onFilesReady?.();
  };
  try {
    await new StepRun(recorder, lease.guest, step, { onFilesReady: remember }).run();
    entry.passed = true;
    record.components = result.components;
  } finally {
    lease.save();
  }
}

/** Checks, then the user's tests, which run even when a check failed. */
export async function verify(recorder: Recorder, lease: Lease): Promise<void> {
  const { exec } = recorder.context;
  if (recorder.plan.checks.length > 0) await (await import("../checks/run-checks.js")).runChecks(recorder, lease.guest);
  if (exec) await (await import("./user-tests.js")).runUserTests(recorder, lease, exec);
}
