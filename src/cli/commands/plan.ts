import { explainMiss } from "../../cell/cache/history.js";
import { planToJson } from "../../plan/json.js";
import { planMatrix } from "../../plan/plan-matrix.js";
import { planRun } from "../../plan/plan-run.js";
import { defaultProvider } from "../../providers/index.js";
import { cacheLines, planLines } from "../../report/plan.js";
import { unique } from "../../support/collections.js";
import { InputError } from "../../support/errors.js";
import { EXIT } from "../../support/exit-status.js";
import { findStateDir } from "../../support/own-folders.js";
import { count } from "../../support/words.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { printJson, stdout, withSecretsHidden } from "../output.js";
import { matrixSelectionOf, selectionOf } from "../selection.js";

export default (async (scenarios, flags) => {
  if (scenarios.length > 1 && !flags.all) throw new InputError("several scenarios need --all");
  const all = flags.all
    ? planMatrix(matrixSelectionOf(scenarios, flags))
    : planRun(await selectionOf(scenarios[0], flags));
  const plans = all.filter((plan) => !plan.unplanned);
  const provider = flags.vmProvider ?? defaultProvider(process.env);
  const stateDir = flags.stateDir ?? findStateDir(process.env);
  for (const plan of plans) {
    // An explanation reads one file for each cell, so a whole matrix gets it only on request.
    const explains = plan.cacheKey !== null && (flags.explainCache || !flags.all);
    const miss = explains ? (stateDir && explainMiss(stateDir, provider, plan)) || null : undefined;
    if (flags.json) printJson(withSecretsHidden({ ...planToJson(plan), cacheMiss: miss }));
    else stdout.print(...(flags.explainCache ? cacheLines(plan, miss) : planLines(plan, miss)), "");
  }
  const images = new Set(plans.flatMap((plan) => plan.cacheKey ?? []));
  if (!flags.json) stdout.print(`${count(plans.length, "cell")}, ${count(images.size, "cache image")}`);
  const unplanned = unique(all.flatMap((plan) => plan.unplanned ?? []));
  if (unplanned.length > 0) throw new InputError(unplanned);
  return EXIT.passed;
}) satisfies Handler<Flags & { all?: boolean; explainCache?: boolean }>;
