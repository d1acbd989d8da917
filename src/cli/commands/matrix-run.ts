import path from "node:path";
import { cellName } from "../../model/cell.js";
import type { CellResult } from "../../model/result.js";
import type { MatrixSelection } from "../../plan/plan-matrix.js";
import { readKnownFailures } from "../../recipe/known-failures.js";
import { openProject } from "../../recipe/project.js";
import { cellDetails, cellHeading } from "../../report/cell-summary.js";
import { line } from "../../report/console.js";
import { retireReports } from "../../report/files.js";
import { buildReport } from "../../report/model.js";
import { readResults } from "../../results/merge.js";
import { type MatrixOptions, runMatrix } from "../../run/matrix.js";
import { DEFAULT_LOGS_DIR } from "../../support/own-folders.js";
import { count } from "../../support/words.js";
import type { MatrixFlags } from "../flags/matrix.js";
import { commandFor, printJson } from "../output.js";
import { publish, readEarlierRuns } from "../reporting.js";
import { withSession } from "../session.js";
import { executionOf } from "../settings.js";

export function runAndReport(selection: MatrixSelection, flags: MatrixFlags): Promise<number> {
  const { baseline, ...earlier } = readEarlierRuns(flags);
  const knownFailures = readKnownFailures(openProject(selection));
  // Shards may share a log folder.
  const dir = path.resolve(
    flags.logsDir ?? DEFAULT_LOGS_DIR,
    flags.shard ? `report-${flags.shard.index}-of-${flags.shard.count}` : "",
  );
  const resume = flags.rerunFailed ? "rerun-failed" : flags.continue ? "continue" : flags.fresh ? "fresh" : "auto";
  return withSession(flags, { matrix: true }, async ({ signal, onEvent, progress }) => {
    let [done, total] = [0, 0];
    const onStart: MatrixOptions["onStart"] = ({ toRun, carried, outdated }) => {
      total = toRun;
      retireReports(dir);
      progress.print(
        `running ${count(toRun, "cell")}${carried > 0 ? `; keeping the results of ${carried} from the last run (--fresh starts over)` : ""}`,
        ...(outdated > 0
          ? [`not keeping ${count(outdated, "saved result")}: the inputs changed or cannot be known`]
          : []),
      );
    };
    const onResult = (result: CellResult) => {
      done++;
      if (flags.json) printJson(result);
      // After a signal, thousands of cells end without having begun.
      if (!result.logDir) return;
      const isPlain = result.status === "passed" && !result.flaky && !result.kept && !result.leftovers;
      progress.print(
        line(["dim", `[${done}/${total}] `], ...cellHeading(result).parts),
        ...(isPlain ? [] : cellDetails(result, commandFor(flags))),
      );
    };
    const { journal, stopped } = await runMatrix({
      ...executionOf(flags),
      ...selection,
      resume,
      maxFailures: flags.maxFailures,
      signal,
      onEvent,
      onStart,
      onResult,
    });
    if (stopped)
      progress.print(["yellow", `stopped at --max-failures ${flags.maxFailures}; --continue runs the other cells`]);
    const saved = readResults([journal]);
    // A cell that this shard or this change leaves out has not gone from the matrix.
    const names = new Set(saved.results.map(cellName));
    const isPart = flags.shard || flags.changedSince;
    const compared = isPart ? baseline?.filter((cell) => names.has(cellName(cell))) : baseline;
    const extras = { runs: saved.runs, matrices: saved.matrices, shard: flags.shard, ...earlier, knownFailures };
    const report = buildReport(saved.results, { ...extras, baseline: compared });
    return publish(report, flags, { dir, places: [journal], out: progress });
  });
}
