import type { Plan } from "../model/plan.js";
import { mainSteps } from "../model/plan.js";
import { InputError } from "../support/errors.js";
import { suggest } from "../support/words.js";

/** A step's position, by its id or, for the weblog's two steps, its kind. */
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
