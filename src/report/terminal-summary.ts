import { atMost, count } from "../support/words.js";
import { indent, type Line, shortPath } from "./console.js";
import { cellTitle, outcomeOf } from "./describe.js";
import { cellsByCause, describeChange, headline, type Report, ruledChecks } from "./model.js";

function some(items: string[], most: number): string {
  return indent(atMost(items, most).join("\n"));
}

const section = (title: string, items: string[], most = 10): Line[] =>
  items.length > 0 ? ["", ["bold", title], some(items, most)] : [];

export function reportSummary(report: Report): Line[] {
  const causes = cellsByCause(report).map(({ cause, cells }) => {
    const places = cells.map(
      (cell) => `${cellTitle(cell)} (${outcomeOf(cell)})  ${cell.logDir ? shortPath(cell.logDir) : ""}`,
    );
    return `${count(cells.length, "cell")}: ${cause}\n${some(places, 3)}`;
  });
  const checks = ruledChecks(report).map((check) => `${count(check.count, "cell")}: ${check.text}`);
  const changes = (report.changes ?? []).map((change) => `${cellTitle(change.cell)}: ${describeChange(change)}`);
  const leftovers = report.cells.flatMap((cell) => cell.leftovers ?? []);
  return [
    ...section("Failures by cause", causes),
    ...section("Checks that a manifest decided", checks),
    ...section("Changes from the earlier run", changes),
    ...section("Shards with no results", report.missingShards),
    ...section("NOT REMOVED (run provision gc)", leftovers, Infinity),
    "",
    ["bold", headline(report)],
  ];
}
