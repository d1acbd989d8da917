import fs from "node:fs";
import path from "node:path";
import type { CellResult } from "../model/result.js";
import { readResults } from "../results/merge.js";
import { ensureWritableDir, isWithin, statOf, toJson, writeAtomically } from "../support/files.js";
import { previousOf, REPORT_FILES } from "../support/output-names.js";
import { rerunFrom } from "./describe.js";
import { htmlReport } from "./html.js";
import { junitReport } from "./junit.js";
import { linkLogs } from "./log-links.js";
import { markdownReport } from "./markdown.js";
import type { Report } from "./model.js";

const { data: DATA, page: PAGE, junit: JUNIT, summary: SUMMARY } = REPORT_FILES;

/** Removes the last reports, so that nobody takes them for those of a run that ends without any. Their data is kept. */
export function retireReports(dir: string): void {
  const data = path.join(dir, DATA);
  if (!statOf(dir)?.isDirectory()) return;
  for (const name of [JUNIT, SUMMARY, PAGE]) fs.rmSync(path.join(dir, name), { force: true });
  if (statOf(data)) fs.renameSync(data, previousOf(data));
}

/** If a killed run has renamed the report.json that `place` names, the renamed file is read. */
export function readBaseline(place: string | undefined): CellResult[] | undefined {
  if (place === undefined) return undefined;
  const wasRenamed = place.endsWith(".json") && !statOf(place) && statOf(previousOf(place));
  return readResults([wasRenamed ? previousOf(place) : place]).results;
}

/** Returns the HTML page's path. `places` are where the results were read from, if their logs may have moved. */
export function writeReports(report: Report, dir: string, places: string[] = []): string {
  ensureWritableDir(dir, "--out");
  const write = (name: string, content: string) => writeAtomically(path.join(dir, name), content);
  // An absolute path would be gone once the files are downloaded from CI.
  const from = isWithin(dir, ".") ? path.relative(".", path.join(dir, DATA)) : DATA;
  write(DATA, toJson(report));
  write(JUNIT, junitReport(report, rerunFrom(from)));
  write(SUMMARY, markdownReport(report, rerunFrom(from)));
  write(PAGE, htmlReport(report, { from, logs: linkLogs(report.cells, dir, places) }));
  return path.join(dir, PAGE);
}
