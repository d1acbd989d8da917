import { loadRules } from "../checks/load.js";
import { planSelection } from "../plan/plan-cells.js";
import { InputReader } from "../plan/step-inputs.js";
import type { Plan, PlannedStep } from "../plan/types.js";
import { createProvider } from "../providers/index.js";
import { Project } from "../recipe/project.js";
import { InputError, messageOf, type Problem } from "../support/errors.js";
import { processState, thisProcess } from "../support/process-id.js";
import { collectLogs } from "./collect-logs.js";
import { createContext, type RunSettings } from "./context.js";
import { Lease } from "./lease.js";
import { Recorder } from "./recorder.js";
import type { CellResult } from "./result.js";
import { defaultStateDir } from "./settings.js";
import { indexOfStep, mainSteps, runRemembered, verify } from "./stages.js";
import { type MachineRecord, MachineStore, type StepRecord } from "./state.js";
import { stepDigest } from "./step-digest.js";

export interface ResumeOptions extends RunSettings {
  /** The machine's id or a unique prefix. Not needed when there is one machine. */
  id?: string;
  fromStep?: string;
  onlyStep?: string;
  onWarnings?(warnings: Problem[]): void;
  /** Called once the recipes are read, with or without problems. */
  onRead?(project: Project, plan: Plan | undefined): void;
}

/** The first step that has not passed in its present form and place. */
function firstStepToRun(plan: Plan, done: (StepRecord | null | undefined)[]): number {
  const reader = new InputReader(plan.root);
  const steps = mainSteps(plan);
  const index = steps.findIndex((step, at) => !done[at]?.passed || done[at]?.digest !== stepDigest(step, plan, reader));
  return index === -1 ? steps.length : index;
}

function chooseSteps(
  plan: Plan,
  record: MachineRecord,
  { fromStep, onlyStep, untilStep }: ResumeOptions,
): PlannedStep[] {
  const [first, last] = [onlyStep ?? fromStep, onlyStep ?? untilStep];
  const start = first === undefined ? firstStepToRun(plan, record.steps) : indexOfStep(plan, first);
  const end = last === undefined ? undefined : indexOfStep(plan, last) + 1;
  if (first !== undefined && end !== undefined && end <= start)
    throw new InputError(`step "${last}" comes before "${first}"`);
  return mainSteps(plan).slice(start, end);
}

export function replan(
  record: MachineRecord,
  options: Pick<ResumeOptions, "env" | "onRead">,
): { project: Project; plan: Plan } {
  const project = new Project(record.root);
  let plan: Plan | undefined;
  try {
    [plan] = planSelection(project, record.cell, [record.definition], { provider: record.provider, env: options.env });
  } finally {
    options.onRead?.(project, plan);
  }
  return { project, plan: plan as Plan };
}

/** Rereads the recipes and goes on on a kept machine. The machine stays, and is never made into an image. */
export async function resume(options: ResumeOptions = {}): Promise<CellResult> {
  const env = options.env ?? process.env;
  const stateDir = options.stateDir ?? defaultStateDir(env);
  const record = new MachineStore(stateDir).find(options.id);
  const user = record.kept ? record.resumedBy : record.process;
  if (user && processState(user) === "alive") {
    throw new InputError(`machine ${record.id} is in use by process ${user.split("-")[1]}`, "Wait for it, or stop it.");
  }
  const { project, plan } = replan(record, options);
  const steps = chooseSteps(plan, record, options);
  const rules = await loadRules(project, [plan]);
  options.onWarnings?.(project.problems.all);
  const provider = await createProvider(record.provider, { ...record.settings, stateDir, owner: record.owner, env });
  const context = createContext(provider, { ...options, logsDir: record.logDir }, rules);
  const recorder = new Recorder(plan, context, record);
  const lease = new Lease(recorder, record);
  const partial = options.onlyStep !== undefined || options.untilStep !== undefined;

  record.resumedBy = thisProcess();
  lease.save();
  recorder.result.components = record.components;
  await recorder.attempt(async () => {
    recorder.begin();
    await lease.connect();
    // Later steps built on what these are about to change.
    if (steps[0] && options.onlyStep === undefined) record.steps.splice(plan.steps.indexOf(steps[0]));
    if (steps.length === 0) recorder.notice("no step failed or changed");
    for (const step of steps) await runRemembered(recorder, lease, step);
    if (!partial) await verify(recorder, lease);
  });
  await collectLogs(recorder, lease);
  record.resumedBy = undefined;
  await lease.keep().catch((error: unknown) => {
    recorder.warn(`the machine's expiry was not extended: ${messageOf(error)}`);
    lease.save();
  });
  lease.disconnect();
  return recorder.finish();
}
