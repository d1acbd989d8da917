import { createHash } from "node:crypto";
import { cellName } from "../model/cell.js";
import { readAsset } from "../support/files.js";
import { describeChange } from "./changes.js";
import { tallyChecks } from "./check-tally.js";
import { causeOf, cellTitle, describeCheck, describeFailure, describeStandIn, labelOf } from "./describe.js";
import { headline, leftoversOf, originOf, type Report, setAsideLines } from "./model.js";
import { usageSentences, usageTables } from "./usage-tables.js";

const hashOf = (text: string) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** The report with its sentences already written, so that the page only lays them out. */
function pageData(report: Report) {
  const changes = new Map(report.changes?.map((change) => [cellName(change.cell), describeChange(change)]));
  return {
    headline: headline(report),
    generatedAt: report.generatedAt,
    origin: originOf(report),
    missingShards: report.missingShards,
    leftovers: leftoversOf(report.cells),
    setAside: setAsideLines(report),
    checks: tallyChecks(report.cells),
    usage: report.usage.machines > 0 && { sentences: usageSentences(report.usage), tables: usageTables(report.usage) },
    hasBaseline: report.changes !== undefined,
    gone: report.changes?.filter(({ after }) => after === null).map(({ cell }) => cellTitle(cell)) ?? [],
    cells: report.cells.map((cell) => ({
      id: cell.id,
      scenario: cell.scenario,
      library: cell.library,
      weblog: cell.weblog,
      env: cell.env,
      vm: cell.vm,
      title: cellTitle(cell),
      outcome: labelOf(cell),
      isLeft: Boolean(cell.leftovers),
      cause: causeOf(cell),
      change: changes.get(cellName(cell)),
      durationMs: cell.durationMs,
      components: cell.components,
      failure: cell.failure && describeFailure(cell.failure),
      attempts: cell.attempts?.flatMap(({ failure }) => (failure ? describeFailure(failure) : [])) ?? [],
      checks: cell.checks.map((check) => ({
        text: describeCheck(check),
        status: check.status,
        details: check.details,
      })),
      warnings: [
        ...(cell.withProvision ? [describeStandIn(cell.withProvision)] : []),
        ...cell.warnings,
        ...(cell.leftovers ?? []).map((leftover) => `not removed: ${leftover}`),
      ],
      tasks: [...cell.phases, ...cell.steps, ...cell.checks].map(({ id, status, startMs, durationMs }) => [
        id,
        status,
        startMs,
        durationMs,
      ]),
      logTail: cell.logTail,
      logDir: cell.logDir,
    })),
  };
}

/** One file that loads nothing. Data enters the page only as text nodes, and the policy would stop a script that got in. */
export function htmlReport(report: Report, _files?: unknown): string {
  const [style, script] = [readAsset("report/report.css"), readAsset("report/report.js")];
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${hashOf(style)}; script-src ${hashOf(script)}">
<title>provision report</title>
<style>${style}</style>
<body>
<noscript>This report needs JavaScript. summary.md has the same results.</noscript>
<script type="application/json" id="data">${JSON.stringify(pageData(report)).replaceAll("<", "\\u003c")}</script>
<script type="module">${script}</script>
</body>
</html>
`;
}
