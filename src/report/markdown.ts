import type { CellResult } from "../model/result.js";
import { groupBy } from "../support/collections.js";
import { oneLine } from "../support/plain-text.js";
import { atMost, count } from "../support/words.js";
import { describeChange } from "./changes.js";
import { tallyChecks } from "./check-tally.js";
import { cellTitle, failureText, LABELS, type RerunCommand, rerunFrom } from "./describe.js";
import { describeFixed, describeStaleEntry, type FindingText, findingTexts } from "./finding-text.js";
import {
  countOf,
  flakyLines,
  headline,
  leftoversOf,
  missingLines,
  originOf,
  type Report,
  setAsideLines,
} from "./model.js";
import { usageSentences, usageTables } from "./usage-tables.js";

/** Keeps the page well under the 1 MiB that GitHub allows a job summary. */
const MOST_ROWS = 50;
const MOST_CELLS = 10;
const MOST_NOTES = 3;
const MOST_SHARES = 10;

const fenceFor = (text: string, least: number) =>
  "`".repeat((text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), least));

/** As code, where no markup, link or mention takes effect. */
function code(text: string): string {
  const line = oneLine(text).slice(0, 500);
  return `${fenceFor(line, 1)} ${line} ${fenceFor(line, 1)}`;
}

const block = (text: string) => `${fenceFor(text, 3)}text\n${text}\n${fenceFor(text, 3)}`;

function list(items: string[], most: number): string {
  return atMost(items, most)
    .map((item) => `- ${item}`)
    .join("\n");
}

const section = (title: string, items: string[]) => (items.length > 0 ? [`## ${title}`, list(items, MOST_ROWS)] : []);

/** The first column holds names, and the others our own figures. */
function table(headings: string[], rows: { name: string; values: (string | number)[] }[]): string {
  const row = (values: (string | number)[]) => `| ${values.join(" | ")} |`;
  return [
    row(headings),
    row(headings.map((_, column) => (column === 0 ? "---" : "---:"))),
    ...rows.map(({ name, values }) => row([code(name).replaceAll("|", "\\|"), ...values])),
  ].join("\n");
}

function scenarioTable(cells: CellResult[]): string[] {
  const labels = LABELS.filter((label) => label !== "known failure" || countOf(cells, label) > 0);
  const rows = [...groupBy(cells, (cell) => cell.scenario)].map(([name, group]) => ({
    name,
    values: labels.map((label) => countOf(group, label)),
  }));
  return rows.length > 0 ? ["## Scenarios", table(["Scenario", ...labels], rows)] : [];
}

function findingSection({ label, title, when, line, suspects, cells }: FindingText, rerun: RerunCommand): string[] {
  const output = cells[0] ? failureText(cells[0]).slice(0, 8000) : "";
  return [
    `### ${label} ${code(title)}${when && ` ${code(when)}`}`,
    block(line),
    ...(suspects.length > 0 ? [`Changed when it began: ${suspects.map(code).join(", ")}`] : []),
    list(
      cells.map((cell) => `${code(cellTitle(cell))}: ${code(rerun(cell.id))}`),
      MOST_CELLS,
    ),
    "The first cell's failure:",
    block(output),
  ];
}

function checkItems(cells: CellResult[]): string[] {
  return tallyChecks(cells).map(({ id, counts, notes }) =>
    [`${code(id)} ${counts}`, ...atMost(notes.map(code), MOST_NOTES)].join("\n  - "),
  );
}

function usageSection({ usage }: Report): string[] {
  const tables = usageTables(usage).map(({ headings, rows }) => table(headings, rows.slice(0, MOST_SHARES)));
  return usage.machines > 0 ? ["## Where the time went", `${usageSentences(usage).join(". ")}.`, ...tables] : [];
}

export function markdownReport(report: Report, rerun = rerunFrom()): string {
  const findings = findingTexts(report);
  const others = findings.length - MOST_ROWS;
  return `${[
    `# ${headline(report)}`,
    code(originOf(report)),
    ...(findings.length > 0 ? ["## Findings"] : []),
    ...findings.slice(0, MOST_ROWS).flatMap((finding) => findingSection(finding, rerun)),
    ...(others > 0 ? [`The HTML report has ${count(others, "more finding")}.`] : []),
    ...section(
      "Fixed",
      report.fixed.map((one) => `${code(describeFixed(one, report))}: ${code(one.line)}`),
    ),
    ...section("Missing", missingLines(report).map(code)),
    ...section("Not removed", leftoversOf(report.cells).map(code)),
    ...section("Results set aside", setAsideLines(report).map(code)),
    ...section("Known failures to review", report.staleKnownFailures.map(describeStaleEntry).map(code)),
    ...section("Flaky cells that passed", flakyLines(report).map(code)),
    ...scenarioTable(report.cells),
    ...section("Checks", checkItems(report.cells)),
    ...section(
      "Changes from the baseline",
      (report.changes ?? []).map((change) => `${code(cellTitle(change.cell))} ${code(describeChange(change))}`),
    ),
    ...usageSection(report),
  ].join("\n\n")}\n`;
}
