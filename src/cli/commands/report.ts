import path from "node:path";
import { shortPath } from "../../report/console.js";
import { readResults, writeReports } from "../../report/files.js";
import { buildReport } from "../../report/model.js";
import { reportSummary } from "../../report/terminal-summary.js";
import { exitCodeOf } from "../../run/result.js";
import { DEFAULT_LOGS_DIR } from "../../run/settings.js";
import { EXIT } from "../../support/exit-status.js";
import { statOf } from "../../support/files.js";
import type { Flags } from "../flags.js";
import { humanOutput, printJson } from "../output.js";
import type { Handler } from "../program.js";

export default (async ([first, ...more], flags) => {
  const main = first ?? flags.logsDir ?? DEFAULT_LOGS_DIR;
  const { results, missingShards } = readResults([main, ...more]);
  const report = buildReport(results, {
    missingShards,
    baseline: flags.baseline ? readResults([flags.baseline]).results : undefined,
  });
  const page = writeReports(report, flags.out ?? (statOf(main)?.isDirectory() ? main : path.dirname(main)));
  if (flags.json) for (const cell of report.cells) printJson(cell);
  humanOutput(flags).print(...reportSummary(report), `report: ${shortPath(path.resolve(page))}`);
  return exitCodeOf(results) || (missingShards.length > 0 ? EXIT.infrastructure : EXIT.passed);
}) satisfies Handler<Flags & { out?: string; baseline?: string }>;
