// The parts of the page that are about the whole run.

import { addressOf, cellLink } from "./address.js";
import {
  bullets,
  cellsById,
  counted,
  data,
  folded,
  groups,
  h,
  logLink,
  quiet,
  rerunCommand,
  section,
  tag,
} from "./common.js";

const FINDINGS_SHOWN = 6;

/** The first line names what was examined, and the last holds its error. */
const firstAndLast = (lines) => lines.filter((_, index) => index === 0 || index === lines.length - 1);

export function banners() {
  const banner = (className, title, lines) =>
    lines.length > 0 && h("div", { className }, h("b", {}, title), bullets(lines));
  return [
    banner("banner", "INCOMPLETE: this is not the whole run.", data.gaps),
    banner("banner", "Not removed:", data.leftovers),
    banner("note", "Results set aside:", data.setAside),
    banner("note", "Known failures to review:", data.staleEntries),
  ];
}

export const suspectLines = ({ suspects }) =>
  suspects.map((suspect) => h("p", {}, quiet("changed when it began: "), h("b", {}, suspect)));

function findingCard(finding) {
  const { id, label, title, when, line, diagnosis } = finding;
  const first = cellsById.get(finding.first);
  const links = [
    h(
      "a",
      { href: addressOf({ finding: id }) },
      `Show ${finding.size > 1 ? `its ${counted(finding.size, "cell")}` : "its cell"}`,
    ),
    cellLink(first, "Open the first"),
    first.logs?.files[0] && logLink(first.logs, first.logs.files[0], "Its log"),
  ];
  return h(
    "article",
    { className: `finding ${label.toLowerCase()}` },
    h("h3", {}, tag(label), " ", title, " ", quiet(when)),
    h("pre", {}, line),
    suspectLines(finding),
    diagnosis && diagnosis.inferred !== line && h("p", {}, quiet("inferred: "), diagnosis.inferred),
    diagnosis && firstAndLast(diagnosis.seen).map((text) => text !== line && h("p", {}, quiet("seen: "), text)),
    h("div", { className: "actions" }, links, rerunCommand(first.id)),
  );
}

export function findingsSection() {
  const others = data.findings.slice(FINDINGS_SHOWN);
  const more = folded("", counted(others.length, "more finding"), () => h("div", {}, others.map(findingCard)));
  const cards = data.findings.slice(0, FINDINGS_SHOWN).map(findingCard);
  return cards.length > 0 && section("Findings", cards, others.length > 0 && more);
}

export function fixedSection() {
  const entry = ({ text, line, cells }) =>
    folded("fixed", [tag("passed", "FIXED"), ` ${text}: `, h("code", {}, line)], () =>
      bullets(cells.map((id) => cellLink(cellsById.get(id)))),
    );
  return data.fixed.length > 0 && section("Fixed", data.fixed.map(entry));
}

export function changesSection() {
  const entry = (text, length, makeItems) =>
    folded("change", [h("b", {}, `${length} × `), text], () => bullets(makeItems()));
  const changed = data.cells.filter((cell) => cell.change);
  const entries = [
    ...groups(changed, (cell) => cell.change).map(([text, cells]) =>
      entry(text, cells.length, () => cells.map((cell) => cellLink(cell))),
    ),
    ...Object.entries({ "no longer run": data.gone, missing: data.missing }).flatMap(([text, names]) =>
      names.length > 0 ? entry(text, names.length, () => names) : [],
    ),
  ];
  const title = data.hasBaseline ? "Changes from the baseline" : "Changes from the run before";
  return (data.hasBaseline || entries.length > 0) && section(title, entries.length > 0 ? entries : "None.");
}

export function checksSection() {
  const entry = ({ id, counts, notes }) => [h("b", {}, id), ` ${counts}`, notes.length > 0 && bullets(notes)];
  return data.checks.length > 0 && section("Checks, in all cells", bullets(data.checks.map(entry)));
}

function shareTable({ headings: [first, ...others], rows }) {
  const row = ({ name, values, part }) => {
    const bar = h("div", { className: "bar" });
    bar.style.width = `${100 * part}%`;
    const figures = values.map((value) => h("td", { className: "figure" }, value));
    return h("tr", {}, h("th", { scope: "row" }, name), h("td", { className: "share" }, bar), figures);
  };
  const headings = [first, "", ...others].map((heading, column) =>
    h("th", { scope: "col", className: column > 1 ? "figure" : "" }, heading),
  );
  return h("div", {}, h("table", {}, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, rows.map(row))));
}

export function usageSection() {
  if (!data.usage) return false;
  const tables = h("div", { className: "usage" }, data.usage.tables.map(shareTable));
  return section("Where the time went", h("p", {}, `${data.usage.sentences.join(". ")}.`), tables);
}
