import { rowOf } from "../../matrix/expand.js";
import type { CiService } from "../../matrix/pipelines.js";
import { listMatrix, type MatrixSelection } from "../../matrix/plan-matrix.js";
import type { Shard } from "../../matrix/shard.js";
import { EXIT } from "../../support/exit-status.js";
import type { Flags } from "../flags.js";
import { printJson, stdout } from "../output.js";
import type { Handler } from "../program.js";
import { matrixSelectionOf } from "../settings.js";

export interface MatrixFlags extends Flags {
  list?: boolean;
  shard?: Shard;
  rerunFailed?: boolean;
  continue?: boolean;
  fresh?: boolean;
  emit?: CiService;
  shards?: number;
  baseline?: string;
}

function list(selection: MatrixSelection, flags: Flags): number {
  const cells = listMatrix(selection);
  if (flags.json) for (const cell of cells) printJson(cell);
  else stdout.print(["scenario\tlibrary\tweblog\tvm", ...cells.map(rowOf)].join("\n"));
  return EXIT.passed;
}

export default (async (scenarios, flags) => {
  const selection = { ...matrixSelectionOf(scenarios, flags), shard: flags.shard };
  if (flags.list) return list(selection, flags);
  if (flags.emit) return (await import("./matrix-emit.js")).emit(flags.emit, selection, flags);
  return (await import("./matrix-run.js")).runAndReport(selection, flags);
}) satisfies Handler<MatrixFlags>;
