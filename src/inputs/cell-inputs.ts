import type { Plan } from "../model/plan.js";
import { hasLocalPart } from "../model/plan.js";
import { groupBy } from "../support/collections.js";
import { digestOf } from "../support/files.js";
import { InputReader } from "./step-inputs.js";

/** By a name for people, such as `step install`, a digest of each thing that a cell's plan depends on. */
export function cellInputs(plan: Plan, reader = new InputReader(plan.root)): Record<string, string> {
  const steps = plan.steps.map((step, index) => {
    const { commands, files } = reader.inputsOf(step, plan);
    // What a local command makes is a result and no input. Such a cell's inputs are not all known.
    const mayBeMade = mayCopyMadeFiles(plan, index);
    return [
      `step ${step.id}`,
      digestOf([
        index,
        step.kind,
        step.cache,
        step.options,
        commands,
        mayBeMade ? step.copies.map(({ at: _, ...copy }) => copy) : files,
      ]),
    ];
  });
  return {
    VM: digestOf([plan.vm, plan.base]),
    variables: digestOf(plan.environment),
    // Ids can repeat, and the later would hide the earlier.
    ...Object.fromEntries([...groupBy(steps, ([name]) => name)].map(([name, same]) => [name, digestOf(same)])),
    checks: digestOf(plan.checks.map(({ at: _, ...check }) => check)),
    apps: digestOf(plan.apps),
  };
}

function mayCopyMadeFiles({ steps }: Plan, index: number): boolean {
  return Boolean(steps[index]?.copies.length) && steps.slice(0, index + 1).some(hasLocalPart);
}

/** A local command can make what is copied from any file at all, so equal `cellInputs` prove nothing for its cell. */
export const hasUnknownInputs = (plan: Plan): boolean => plan.steps.some((_, index) => mayCopyMadeFiles(plan, index));
