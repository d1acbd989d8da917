import path from "node:path";
import type { TaskStatus } from "../run/events.js";
import type { CellResult } from "../run/result.js";
import { formatDuration } from "../support/time.js";
import { count } from "../support/words.js";
import { indent, type Line, line, type Part, type Style, table } from "./console.js";
import { cellTitle, describeCheck, describeFailure, failureOf, outcomeOf } from "./describe.js";
import { cellsByCause, describeChange, headline, type Outcome, type Report, ruledChecks } from "./model.js";

export const LOOKS: Record<Outcome | TaskStatus, [Style, string]> = {
  passed: ["green", "✔"],
  flaky: ["yellow", "✔"],
  failed: ["red", "✖"],
  infrastructure: ["magenta", "✖"],
  cancelled: ["dim", "–"],
  cached: ["cyan", "↺"],
  skipped: ["dim", "–"],
  xfail: ["yellow", "✖"],
  xpass: ["yellow", "✔"],
};

/** Relative where that is shorter to read. */
export function shortPath(file: string): string {
  const relative = path.relative(process.cwd(), file);
  return relative.startsWith("..") ? file : relative || ".";
}

export function cellHeading(result: CellResult): { parts: Part[] } {
  const outcome = outcomeOf(result);
  const word = outcome === "infrastructure" ? "infrastructure fault" : outcome;
  return line(LOOKS[outcome], " ", ["bold", cellTitle(result)], `: ${word} in ${formatDuration(result.durationMs)}`);
}

function keptLines({ id, kept }: CellResult, command: (words: string) => string): string[] {
  if (!kept) return [];
  const rows = [
    ["app", kept.appUrl],
    ["enter", command(`ssh ${id}`)],
    ["resume", command(`resume ${id}`)],
    ["destroy", command(`destroy ${id}`)],
  ];
  return [
    `machine ${id} is kept until ${kept.expiresAt.slice(0, 16).replace("T", " ")} UTC`,
    ...table(rows).map((row) => indent(row)),
  ];
}

/** `command` turns our own arguments into a line that the user can paste. */
export function cellSummary(result: CellResult, command: (words: string) => string): Line[] {
  const failure = failureOf(result);
  const details: Line[] = [
    ...table(Object.entries(result.components)),
    ...result.checks
      .filter((check) => check.status !== "skipped" || check.rules.length > 0)
      .map((check) => `check ${describeCheck(check)}`),
    ...(failure && failure.kind !== "check"
      ? [
          [
            result.flaky ? "yellow" : "red",
            `${result.flaky ? "first try: " : ""}${describeFailure(failure)}`,
          ] satisfies Line,
        ]
      : []),
    ...(failure?.kind === "check" && failure.at ? [`the check is at ${failure.at.file}:${failure.at.line}`] : []),
    ...(failure?.tail ? [indent(failure.tail, "│ ")] : []),
    ...(result.logDir ? [`log: ${shortPath(path.join(result.logDir, `${result.vm}.log`))}`] : []),
    ...leftoverLines(result, command),
    ...keptLines(result, command),
  ];
  return [
    cellHeading(result),
    ...details.map(
      (detail): Line =>
        typeof detail === "string" ? indent(detail) : Array.isArray(detail) ? [detail[0], indent(detail[1])] : detail,
    ),
  ];
}

function leftoverLines({ leftovers = [] }: CellResult, command: (words: string) => string): Line[] {
  return leftovers.map((leftover) => ["red", `NOT REMOVED: ${leftover}\nFinish with: ${command("gc")}`]);
}

const MOST = 10;

function some<T>(items: T[], most: number, show: (item: T) => string[], prefix = "  "): string[] {
  const more = items.length > most ? [`and ${items.length - most} more`] : [];
  return [...items.slice(0, most).flatMap(show), ...more].map((text) => indent(text, prefix));
}

export function reportSummary(report: Report): Line[] {
  const section = (title: string, lines: string[]): Line[] => (lines.length > 0 ? ["", ["bold", title], ...lines] : []);
  const causes = some(cellsByCause(report), MOST, ({ cause, cells }) => [
    `${count(cells.length, "cell")}: ${cause}`,
    ...some(cells, 3, (cell) => [
      `${cellTitle(cell)} (${outcomeOf(cell)})${cell.logDir ? `  ${shortPath(cell.logDir)}` : ""}`,
    ]),
  ]);
  return [
    ...section("Failures by cause", causes),
    ...section(
      "Checks that a manifest decided",
      some(ruledChecks(report), MOST, (check) => [`${count(check.count, "cell")}: ${check.text}`]),
    ),
    ...section(
      "Changes from the earlier run",
      some(report.changes ?? [], MOST, (change) => [`${cellTitle(change.cell)}: ${describeChange(change)}`]),
    ),
    ...section(
      "Shards with no results",
      some(report.missingShards, MOST, (shard) => [shard]),
    ),
    ...section(
      "NOT REMOVED (run provision gc)",
      report.cells.flatMap((cell) => cell.leftovers ?? []).map((leftover) => indent(leftover)),
    ),
    "",
    ["bold", headline(report)],
  ];
}
