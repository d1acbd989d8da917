import { loadRules } from "../checks/load.js";
import type { ScheduleOptions } from "../matrix/scheduler.js";
import type { Plan, ProviderName } from "../plan/types.js";
import { createProvider } from "../providers/index.js";
import type { Provider, ProviderSettings } from "../providers/types.js";
import type { Project } from "../recipe/project.js";
import { unique } from "../support/collections.js";
import type { Problem } from "../support/errors.js";
import { createContext, type RunContext, type RunSettings } from "./context.js";
import { defaultStateDir, ownerOf } from "./settings.js";
import { indexOfStep } from "./stages.js";

export interface ExecutionOptions extends RunSettings, ProviderSettings, Omit<ScheduleOptions, "connected"> {
  /** The recipes' warnings, before any machine starts. */
  onWarnings?(warnings: Problem[]): void;
  /** In place of the built-in provider. */
  openProvider?: typeof createProvider;
}

function openProvider(name: ProviderName, options: ExecutionOptions): Promise<Provider> {
  const env = options.env ?? process.env;
  const stateDir = options.stateDir ?? defaultStateDir(env);
  return (options.openProvider ?? createProvider)(name, { ...options, env, stateDir, owner: ownerOf(env) });
}

/** The last point at which bad input or set-up is found with no machine started. */
export async function prepare(
  project: Project,
  plans: Plan[],
  name: ProviderName,
  options: ExecutionOptions,
): Promise<RunContext> {
  const rules = await loadRules(project, plans);
  for (const plan of plans) if (options.untilStep !== undefined) indexOfStep(plan, options.untilStep);
  options.onWarnings?.(project.problems.all);
  const context = createContext(await openProvider(name, options), options, rules);
  await context.provider.preflight(unique(plans.map((plan) => plan.vm)), context.signal);
  return context;
}
