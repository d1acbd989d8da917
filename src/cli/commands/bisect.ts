import type { CellResult } from "../../model/result.js";
import { cellDetails, cellHeading } from "../../report/cell-summary.js";
import { type BisectOptions, bisect } from "../../run/bisect.js";
import { EXIT } from "../../support/exit-status.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { commandFor, printJson } from "../output.js";
import { commonSelectionOf, selectionOf } from "../selection.js";
import { withSession } from "../session.js";
import { executionOf } from "../settings.js";

type BisectFlags = Flags & Pick<BisectOptions, "good" | "bad" | "component" | "history" | "from" | "tests">;

export default (async ([operand], flags) => {
  const { good, bad, component, history, from, tests } = flags;
  const isSaved = operand !== undefined && !flags.vmWeblog;
  const cell = isSaved ? { ...commonSelectionOf(flags), id: operand } : await selectionOf(operand, flags);
  return withSession(flags, { matrix: true }, async ({ signal, onEvent, progress }) => {
    let isFirst = true;
    const onResult = (result: CellResult) => {
      const showsDetails = isFirst || result.status === "infrastructure" || result.leftovers;
      progress.print(cellHeading(result), ...(showsDetails ? cellDetails(result, commandFor(flags)) : []));
      if (flags.json) printJson(result);
      isFirst = false;
    };
    const onNotice = (message: string) => progress.print(["dim", message]);
    const options = { ...executionOf(flags), ...cell, good, bad, component, history, from, tests };
    const { probes, ...outcome } = await bisect({ ...options, signal, onEvent, onResult, onNotice });
    progress.print([outcome.firstBad === null ? "red" : "bold", outcome.message]);
    if (flags.json) printJson(outcome);
    if (outcome.verdict === "infrastructure" || probes.some(({ leftovers }) => leftovers)) return EXIT.infrastructure;
    return outcome.firstBad === null ? EXIT.failed : EXIT.passed;
  });
}) satisfies Handler<BisectFlags>;
