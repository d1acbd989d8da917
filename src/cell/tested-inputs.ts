// What a result and a kept machine store about the inputs of their cell.

import path from "node:path";
import { differences, storedForm } from "../inputs/compare.js";
import type { Invocation } from "../model/inputs.js";
import type { CellResult } from "../model/result.js";
import { isWithin } from "../support/files.js";
import type { CellScope } from "./context.js";
import type { Verdict } from "./verdict.js";

/** How the cell's run was started, with secrets masked. */
export function invocationOf({ plan, context: { tests, masker } }: CellScope): Invocation {
  const { exec, execDir = process.cwd(), execInputs, execTimeout, systemTests, systemTestsTimeout } = tests;
  const dir = isWithin(execDir, plan.root) ? path.relative(plan.root, execDir) || "." : execDir;
  return {
    root: plan.root,
    variables: Object.fromEntries(Object.entries(plan.given ?? {}).map(([name, text]) => [name, masker.hide(text)])),
    ...(exec && { exec: masker.hide(exec), execDir: dir, execInputs, execTimeout }),
    ...(systemTests && { systemTests, systemTestsTimeout }),
  };
}

/** If a file was edited while the cell ran, nobody knows which version was tested, so there is no digest. */
export function inputsOf({ plan, context }: CellScope, { status }: Verdict): Pick<CellResult, "inputs" | "inputTree"> {
  const tree = context.inputs.of(plan);
  const digest = status === "cancelled" ? undefined : context.inputs.digestOf(plan);
  try {
    const isUnchanged = digest && differences(tree, context.inputs.again().of(plan)).length === 0;
    return { inputs: isUnchanged ? digest : undefined, inputTree: storedForm(tree) };
  } catch {
    return { inputTree: storedForm(tree) };
  }
}
