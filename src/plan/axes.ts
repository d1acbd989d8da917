// `--set NAME=A,B`: variables for the steps, whose values multiply the cells.

import type { Cell } from "../model/cell.js";
import { unique } from "../support/collections.js";
import { InputError } from "../support/errors.js";
import type { ProcessEnv } from "../support/process-env.js";
import { secretSources, secretValues } from "../support/secrets/variables.js";
import { isVariableName } from "../support/words.js";

/** By variable, its values. */
export type Axes = Record<string, string[]>;

/** These say which cell it is, so another value would make its name untrue. */
const CELL_VARIABLES: Record<string, string> = { DD_LANG: "--vm-library", DD_env: "--vm-env", DD_VM_NAME: "--vm-only" };

const MOST_COMBINATIONS = 10_000;

function checkAxis(name: string, values: string[], env: ProcessEnv): void {
  if (!isVariableName(name)) throw new InputError(`--set: "${name}" cannot be a variable's name`);
  if (Object.hasOwn(CELL_VARIABLES, name))
    throw new InputError(`--set cannot change ${name}`, `Use ${CELL_VARIABLES[name]}.`);
  // An unset shell variable must not silently test the recipe's default.
  if (values.length === 0 || values.some((value) => !value.trim() || /\p{Cc}/u.test(value)))
    throw new InputError(`--set ${name} has a value that is empty or holds a control character`);
  const holdsSecret = secretValues(env).some((secret) => secret.trim() && values.some((text) => text.includes(secret)));
  if (holdsSecret || secretSources(env).flat().includes(name))
    throw new InputError(`--set ${name} would put a secret into names and reports`, "Pass it with PROVISION_SECRETS.");
}

/** Each cell once for every combination of values. With no axes, the cells as they are. */
export function multiplied<T extends Partial<Cell>>(cells: T[], axes: Axes | undefined, env: ProcessEnv): T[] {
  let sets: Record<string, string>[] = [];
  for (const name of Object.keys(axes ?? {}).sort()) {
    const values = unique(axes?.[name] ?? []);
    checkAxis(name, values, env);
    if (sets.length * values.length > MOST_COMBINATIONS)
      throw new InputError(`--set gives more than ${MOST_COMBINATIONS} combinations`);
    sets = (sets.length > 0 ? sets : [{}]).flatMap((set) => values.map((value) => ({ ...set, [name]: value })));
  }
  return sets.length === 0
    ? cells
    : cells.flatMap((cell) => sets.map((set) => ({ ...cell, set: { ...cell.set, ...set } })));
}
