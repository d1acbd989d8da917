import { setWords } from "../../model/cell.js";
import { rowOf } from "../../plan/expand.js";
import { listMatrix, type MatrixSelection } from "../../plan/plan-matrix.js";
import { Revision } from "../../plan/revision.js";
import { findRoot } from "../../recipe/layout.js";
import { EXIT } from "../../support/exit-status.js";
import { oneLine } from "../../support/plain-text.js";
import { atMost, count } from "../../support/words.js";
import type { Flags } from "../flags/execution.js";
import type { MatrixFlags } from "../flags/matrix.js";
import { testSettingsOf } from "../flags/tests.js";
import type { Handler } from "../handler.js";
import { printJson, stderr, stdout } from "../output.js";
import { matrixSelectionOf } from "../selection.js";
import { ownOutputsOf } from "../settings.js";
import { withSignals } from "../signals.js";

function list(selection: MatrixSelection, flags: Flags): number {
  const cells = listMatrix(selection);
  if (flags.json) for (const cell of cells) printJson(cell);
  else {
    const more = [selection.envs?.length && "env", selection.set && "set", selection.changedSince && "why"];
    const heading = ["scenario\tlibrary\tweblog\tvm", ...more].filter(Boolean).join("\t");
    const rows = cells.map((cell) =>
      [rowOf(cell), cell.env, setWords(cell).join(" "), oneLine(cell.reasons?.join("; ") ?? "")]
        .filter(Boolean)
        .join("\t"),
    );
    stdout.print([heading, ...rows].join("\n"));
  }
  return EXIT.passed;
}

export default (async (scenarios, flags, command) => {
  const { shard, changedSince } = flags;
  const selection: MatrixSelection = {
    ...matrixSelectionOf(scenarios, flags),
    ...testSettingsOf(flags),
    ...ownOutputsOf(flags),
    ...{ shard, changedSince },
    onChanged({ changed, all, removed }) {
      stderr.print(`${changed} of ${count(all, "cell")} changed since ${changedSince}`);
      const names = removed.map((cell) => rowOf(cell).replaceAll("\t", " "));
      if (names.length > 0)
        stderr.print(
          `${count(names.length, "cell")} removed from the matrix:`,
          ...atMost(names, 20).map((name) => `  ${name}`),
        );
    },
  };
  const proceed = async () => {
    if (flags.list) return list(selection, flags);
    if (flags.emit) return (await import("./matrix-emit.js")).emit(flags.emit, selection, flags, command);
    return (await import("./matrix-run.js")).runAndReport(selection, flags);
  };
  if (changedSince === undefined) return proceed();
  return withSignals(async (signal) => {
    selection.revision = new Revision(findRoot(flags.root).root, changedSince);
    await selection.revision.copyFiles(signal);
    return proceed();
  });
}) satisfies Handler<MatrixFlags>;
