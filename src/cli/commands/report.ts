import path from "node:path";
import { givenRunId } from "../../machines/caller.js";
import type { CellResult } from "../../model/result.js";
import { osOf } from "../../model/vm.js";
import { readKnownFailures } from "../../recipe/known-failures.js";
import { Project } from "../../recipe/project.js";
import { retireReports } from "../../report/files.js";
import { buildReport } from "../../report/model.js";
import { readResults } from "../../results/merge.js";
import { isWithin, PACKAGE_ROOT, statOf } from "../../support/files.js";
import { DEFAULT_LOGS_DIR } from "../../support/own-folders.js";
import type { Flags } from "../flags/execution.js";
import type { ComparisonFlags } from "../flags/report.js";
import type { Handler } from "../handler.js";
import { humanOutput, printJson, printProblems } from "../output.js";
import { publish, readEarlierRuns } from "../reporting.js";

type ReportFlags = Flags & ComparisonFlags & { out?: string };

/** Results of the first two releases have no `os`. It is taken from the project's VM of the same name and CPU. */
function withOsFacts(results: CellResult[], project: Project): CellResult[] {
  if (results.every(({ os }) => os)) return results;
  const vms = new Map(project.vms.map((vm) => [vm.name, osOf(vm)]));
  return results.map((result) => {
    const os = vms.get(result.vm);
    return result.os || !os || os.os_cpu !== (result.machine?.["host.arch"] ?? os.os_cpu) ? result : { ...result, os };
  });
}

function readReport(places: string[], flags: ReportFlags) {
  const merged = readResults(places, { run: givenRunId(process.env) });
  const project = new Project(flags.root);
  // Outside any project, as in a downloaded artifact, the shipped recipes know nothing of these results' excuses.
  const isTheirs = flags.root !== undefined || project.root !== PACKAGE_ROOT || isWithin(".", PACKAGE_ROOT);
  const knownFailures = isTheirs ? readKnownFailures(project) : undefined;
  project.problems.throwIfErrors();
  printProblems(project.problems.all);
  return buildReport(withOsFacts(merged.results, project), { ...merged, ...readEarlierRuns(flags), knownFailures });
}

export default (async ([first, ...more], flags) => {
  const main = first ?? flags.logsDir ?? DEFAULT_LOGS_DIR;
  const places = [main, ...more];
  let report: ReturnType<typeof readReport>;
  try {
    report = readReport(places, flags);
  } catch (error) {
    // A job uploads that folder whatever happens, so old reports must go. A folder that we read from is left alone.
    const { out } = flags;
    if (out !== undefined && !places.some((place) => isWithin(place, out))) retireReports(out);
    throw error;
  }
  if (flags.json) for (const cell of report.cells) printJson(cell);
  const dir = flags.out ?? (statOf(main)?.isDirectory() ? main : path.dirname(main));
  return publish(report, flags, { dir, places, out: humanOutput(flags) });
}) satisfies Handler<ReportFlags>;
