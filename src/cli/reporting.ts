// What `matrix` and `report` share: the earlier runs that they read, and the reports and history that they write.

import path from "node:path";
import { shortPath } from "../report/console.js";
import { rerunWords } from "../report/describe.js";
import { readBaseline, writeReports } from "../report/files.js";
import { historyRunOf, type Report, type ReportExtras } from "../report/model.js";
import type { Progress } from "../report/progress.js";
import { reportSummary } from "../report/terminal-summary.js";
import { exitCodeOfMerged } from "../results/exit-code.js";
import { addToHistory, readHistory } from "../results/history.js";
import { InputError, messageOf } from "../support/errors.js";
import { ensureWritableDir } from "../support/files.js";
import { REPORT_FILES } from "../support/output-names.js";
import type { ComparisonFlags } from "./flags/report.js";
import { programName, stderr } from "./output.js";

/** Call it before a run: a wrong path is bad input, and the run may replace the baseline's file. */
export function readEarlierRuns(flags: ComparisonFlags): Pick<ReportExtras, "baseline" | "baselinePath" | "history"> {
  const { history: file, historyReadOnly } = flags;
  if (historyReadOnly && !file) throw new InputError("--history-read-only needs --history");
  const earlier = { baseline: readBaseline(flags.baseline), history: file ? readHistory(file) : undefined };
  if (file && !historyReadOnly) ensureWritableDir(path.dirname(file), "--history");
  return { ...earlier, baselinePath: flags.baseline };
}

interface Destination {
  dir: string;
  /** Where the results were read from, and so where their logs are. */
  places: string[];
  out: Pick<Progress, "print">;
}

/** Writes and prints a report, and adds it to the history. Returns the exit status of all that it shows. */
export async function publish(report: Report, flags: ComparisonFlags, { dir, places, out }: Destination) {
  const page = path.resolve(writeReports(report, dir, places));
  const from = shortPath(path.resolve(dir, REPORT_FILES.data));
  out.print(...reportSummary(report, (id) => `${programName()} ${rerunWords(id, from)}`), `report: ${shortPath(page)}`);
  if (flags.history && !flags.historyReadOnly) {
    // The history never changes a verdict, not even by a full disk.
    await addToHistory(flags.history, historyRunOf(report)).catch((error: unknown) =>
      stderr.print(["yellow", `warning: this run was not added to the history: ${messageOf(error)}`]),
    );
  }
  return exitCodeOfMerged({ results: report.cells, missingShards: report.missingShards });
}
