import { runCell } from "../cell/life-cycle.js";
import type { StepRange } from "../cell/steps.js";
import { storedForm } from "../inputs/compare.js";
import { callerOf } from "../machines/caller.js";
import { Ownership } from "../machines/ownership.js";
import type { MachineRecord } from "../machines/record.js";
import { requireSameSecrets } from "../machines/secret-marks.js";
import type { Plan } from "../model/plan.js";
import type { CellResult } from "../model/result.js";
import { candidatesFor } from "../plan/environment.js";
import { indexOfStep } from "../plan/find-step.js";
import { planSelection } from "../plan/plan-cells.js";
import { planSettingsOf } from "../plan/settings.js";
import { openProject, type Project } from "../recipe/project.js";
import { readSections } from "../results/cell-log.js";
import { InputError } from "../support/errors.js";
import { processEnvOf } from "../support/process-env.js";
import { type RepeatOptions, repeatedTests, repeatedVariables, requireUnsavedTests } from "./invocation.js";
import { withRun } from "./prepare.js";
import type { RunSettings } from "./settings.js";

export interface ResumeOptions extends RunSettings, RepeatOptions {
  /** The machine's id or a unique prefix. Not needed when there is one machine. */
  id?: string;
  fromStep?: string;
  onlyStep?: string;
  /** If given, it must be the machine's, so that its first run's options can be repeated. */
  withProvision?: string;
  /** Called once the recipes are read, with or without problems. */
  onRead?(project: Project, plan: Plan | undefined): void;
}

function rangeOf(plan: Plan, { fromStep, onlyStep, untilStep }: ResumeOptions): StepRange {
  const [from, until] = [onlyStep ?? fromStep, onlyStep ?? untilStep];
  const first = from === undefined ? undefined : indexOfStep(plan, from);
  const end = until === undefined ? undefined : indexOfStep(plan, until) + 1;
  if (first !== undefined && end !== undefined && end <= first)
    throw new InputError(`step "${until}" comes before "${from}"`);
  return { first, end, alone: onlyStep !== undefined };
}

export function replan(record: MachineRecord, options: ResumeOptions): { project: Project; plan: Plan } {
  const saved = record.projectOptions?.withProvision;
  if ((options.withProvision ?? saved) !== saved) {
    throw new InputError(
      `the machine was made with ${saved ? `--with-provision ${saved}` : "its scenario's own provision"}`,
    );
  }
  const project = openProject({ ...options, ...record.projectOptions, root: record.root });
  // The first two releases saved only the steps' whole environment.
  const given = record.invocation?.variables ?? candidatesFor(record.cell.library, record.environment);
  const variables = repeatedVariables(given, processEnvOf(options));
  let plan: Plan | undefined;
  try {
    const settings = planSettingsOf({ ...options, ...record.settings, provider: record.provider, variables });
    [plan] = planSelection(project, record.cell, [record.definition], settings);
  } finally {
    options.onRead?.(project, plan);
  }
  return { project, plan: plan as Plan };
}

/** Rereads the recipes and continues on a kept machine. The machine stays, and is never made into an image. */
export async function resume(given: ResumeOptions = {}): Promise<CellResult> {
  const caller = callerOf(given);
  const ownership = new Ownership(caller);
  const release = ownership.claim(ownership.find(given.id), "change");
  try {
    // Read again, since whoever had it before the claim may have changed it.
    const kept = ownership.find(given.id);
    requireSameSecrets(kept, caller.processEnv);
    if (!kept.invocation)
      requireUnsavedTests(
        readSections(kept.logDir).map(({ task }) => task),
        given,
      );
    const options = { ...given, ...repeatedTests(kept.invocation, given, kept.root), logsDir: kept.logDir };
    const { project, plan } = replan(kept, options);
    const range = rangeOf(plan, options);
    const job = { project, plans: [plan], provider: kept.provider, savedSettings: kept.settings };
    return await withRun(job, options, (context) => {
      const [before, now] = [kept.inputs, storedForm(context.inputs.of(plan))].map((tree) => tree?.commandVariables);
      if (before && before !== now && given.exec === undefined && given.tests !== false) {
        const message = "the variables that --exec or a local command may read are not those of the first run";
        options.onWarnings?.([{ severity: "warning", message }]);
      }
      return runCell(plan, { ...context, runId: kept.run }, { kept, range });
    });
  } finally {
    release();
  }
}
