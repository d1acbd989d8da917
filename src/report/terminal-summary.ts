import { lastLines } from "../support/tail.js";
import { atMost } from "../support/words.js";
import { describeChange } from "./changes.js";
import { tallyChecks } from "./check-tally.js";
import { indent, type Line, line, type Style, table } from "./console.js";
import { cellTitle, diagnosisLines, type RerunCommand, rerunFrom } from "./describe.js";
import { describeFixed, describeStaleEntry, type FindingText, findingTexts } from "./finding-text.js";
import { flakyLines, headline, leftoversOf, missingLines, originOf, type Report, setAsideLines } from "./model.js";
import { usageSentences, usageTables } from "./usage-tables.js";

const MOST_FINDINGS = 20;
const MOST_CELLS = 4;
const MOST_CHECKS = 50;
const MOST_SHARES = 5;

const COLOURS: Record<string, Style> = { FLAKY: "yellow", KNOWN: "cyan", INFRASTRUCTURE: "magenta" };

function some(items: string[], most: number): string {
  return indent(atMost(items, most).join("\n")).replace(/^ +$/gm, "");
}

const section = (title: string, items: string[], most = 10): Line[] =>
  items.length > 0 ? ["", ["bold", title], some(items, most)] : [];

function findingLines(finding: FindingText, rerun: RerunCommand): Line[] {
  const { label, title, when, suspects, diagnosis, cells } = finding;
  const details = cells[0]?.checks.find(({ status }) => status === "failed")?.details;
  const body = [
    finding.line,
    ...suspects,
    ...diagnosisLines(diagnosis, 5),
    ...(details ? [indent(lastLines(details, 8), "│ ")] : []),
    ...atMost(
      cells.map((cell) => `${cellTitle(cell)}\n  ${rerun(cell.id)}`),
      MOST_CELLS,
    ),
  ];
  return [
    "",
    line([COLOURS[label] ?? "red", label.padEnd(5)], " ", ["bold", title], when && `   ${when}`),
    indent(body.join("\n"), "      "),
  ];
}

function usageLines({ usage }: Report): string[] {
  const tables = usageTables(usage).map(({ headings, rows }) => {
    const [heading, ...lines] = table([headings, ...rows.map(({ name, values }) => [name, ...values])]);
    return ["", heading, ...atMost(lines, MOST_SHARES)].join("\n");
  });
  return usage.machines > 0 ? [...usageSentences(usage), ...tables] : [];
}

/** Findings come first and the verdict last, where a job's log ends. */
export function reportSummary(report: Report, rerun: RerunCommand = rerunFrom()): Line[] {
  const findings = findingTexts(report);
  const others = findings.length - MOST_FINDINGS;
  const fixed = report.fixed.map((one) => `${describeFixed(one, report)}\n  ${one.line}`);
  const checks = tallyChecks(report.cells).map(({ id, counts, notes }) =>
    [`${id}: ${counts}`, ...(notes.length > 0 ? [some(notes, 3)] : [])].join("\n"),
  );
  const changes = (report.changes ?? []).map((change) => `${cellTitle(change.cell)}: ${describeChange(change)}`);
  return [
    ...findings.slice(0, MOST_FINDINGS).flatMap((finding) => findingLines(finding, rerun)),
    ...(others > 0 ? ["", `The report has ${others} more.`] : []),
    ...section("Fixed", fixed),
    ...section("Known failures to review", report.staleKnownFailures.map(describeStaleEntry)),
    ...section("Flaky cells that passed", flakyLines(report)),
    ...section("Changes from the baseline", changes),
    ...section("Checks", checks, MOST_CHECKS),
    ...section("Where the time went", usageLines(report)),
    ...section("Results set aside", setAsideLines(report)),
    ...section("Missing", missingLines(report)),
    ...section("NOT REMOVED (run provision gc)", leftoversOf(report.cells), Infinity),
    "",
    ["dim", originOf(report)],
    ["bold", headline(report)],
  ];
}
