import type { Plan, PlannedStep } from "../model/plan.js";
import { InputReader } from "./step-inputs.js";

/** What `resume` compares to see whether a step changed. Unlike the cache key, it counts every variable. */
export function stepDigest(step: PlannedStep, plan: Plan, reader = new InputReader(plan.root)): string {
  return reader.inputsOf(step, { ...plan, declared: Object.keys(plan.environment) }).digest;
}
