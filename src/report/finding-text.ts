// Findings in words, for the reports that people read.

import type { Finding, Fixed } from "../findings/findings.js";
import type { SharedFacts } from "../findings/shared-facts.js";
import type { FailureDiagnosis } from "../model/diagnosis.js";
import type { CellResult } from "../model/result.js";
import { FACT_KEYS } from "../recipe/known-failures.js";
import type { StaleEntry } from "../results/known-failures.js";
import { count, listSome } from "../support/words.js";
import { describeExcuse } from "./describe.js";
import type { Report } from "./model.js";

/** Such as "library python, on arm64". */
function describeShared(shared: SharedFacts): string {
  const phrases = Object.entries(shared).map(([key, values]) => {
    if (key === "vm" || key === "os_cpu") return `on ${listSome(values, 4)}`;
    return `${key}${FACT_KEYS.includes(key) ? " " : "="}${listSome(values, 4)}`;
  });
  return phrases.join(phrases.some((phrase) => phrase.includes(",")) ? "; " : ", ");
}

export interface FindingText {
  id: string;
  /** NEW, CONTINUING, FLAKY or KNOWN. With no earlier run to tell, FAILED or INFRASTRUCTURE. */
  label: string;
  /** Such as "373 cells: library python, on arm64". */
  title: string;
  /** Since when, and its ticket. Empty if nothing is known. */
  when: string;
  line: string;
  /** Each as "name 4.1.0 → 4.2.0". */
  suspects: string[];
  diagnosis?: FailureDiagnosis;
  /** The first is the one whose line is shown. */
  cells: CellResult[];
}

function findingText(finding: Finding, cells: CellResult[]): FindingText {
  const { id, line, state, since, orEarlier, newCells, known, diagnosis } = finding;
  const isInfrastructure = cells.every(({ status }) => status === "infrastructure");
  const shared = describeShared(finding.shared);
  const when = [
    known && describeExcuse(known),
    since && `since ${since}${orEarlier ? " or earlier" : ""}`,
    newCells && `${count(newCells.length, "cell")} new in this run`,
    state && isInfrastructure && "an infrastructure fault",
  ];
  return {
    id,
    label: (state ?? (isInfrastructure ? "infrastructure" : "failed")).toUpperCase(),
    title: `${count(cells.length, "cell")}${shared && `: ${shared}`}`,
    when: when.filter(Boolean).join(", "),
    line,
    suspects: finding.suspects.map(({ component, from, to }) => `${component} ${from} → ${to}`),
    diagnosis,
    cells,
  };
}

export function findingTexts({ findings, cells }: Report): FindingText[] {
  const byId = new Map(cells.map((cell) => [cell.id, cell]));
  return findings.map((finding) =>
    findingText(
      finding,
      finding.cells.flatMap((id) => byId.get(id) ?? []),
    ),
  );
}

export function describeFixed({ id, cells, since }: Fixed, { findings }: Report): string {
  const rest = findings.some((finding) => finding.id === id && finding.state !== "new") ? "; others still fail" : "";
  return `${count(cells.length, "cell")} that had failed since ${since}${rest}`;
}

export function describeStaleEntry({ ticket, until, at, reason, cells }: StaleEntry): string {
  const entry = `${ticket} (${at.file}:${at.line})`;
  if (reason === "passing") return `${entry}: its ${count(cells.length, "cell")} passed, so it can be removed`;
  return `${entry}: expired on ${until}${cells.length > 0 ? `, and no longer excuses ${count(cells.length, "cell")}` : ""}`;
}
