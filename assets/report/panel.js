// One cell in full, with the explanation first.

import { addressOf, changeView } from "./address.js";
import {
  bullets,
  classOf,
  data,
  findingsById,
  folded,
  h,
  listSection,
  logLink,
  quiet,
  rerunCommand,
  SYMBOLS,
  section,
  tag,
} from "./common.js";
import { squares } from "./grid.js";
import { suspectLines } from "./overview.js";

export const panel = h("aside", { id: "detail", hidden: true, tabIndex: -1, ariaLabel: "The open cell" });

const duration = (ms) =>
  ms < 1000 ? `${ms} ms` : ms < 90_000 ? `${(ms / 1000).toFixed(1)} s` : `${(ms / 60_000).toFixed(1)} min`;

/** The main log and the evidence are one click away, and the other files two. */
function logLinks(logs) {
  if (!logs) return false;
  const [main, ...rest] = logs.files;
  const [evidence, others] = [true, false].map((wanted) =>
    rest.filter((file) => file.startsWith("evidence/") === wanted),
  );
  const linksTo = (files) => files.map((file) => logLink(logs, file));
  return [
    h("div", { className: "actions" }, linksTo(main ? [main, ...evidence] : [])),
    others.length > 0 && folded("", `Other files (${others.length})`, () => bullets(linksTo(others))),
  ];
}

function failureParts({ text, diagnosis, tail }) {
  return [
    h("p", {}, text),
    diagnosis && [
      h("h3", {}, "Inferred"),
      h("p", {}, diagnosis.inferred),
      h("h3", {}, "Seen on the machine"),
      h("pre", {}, diagnosis.seen.join("\n")),
    ],
    tail && [h("h3", {}, "End of its output"), h("pre", {}, tail)],
  ];
}

function explanation(cell) {
  const finding = findingsById.get(cell.finding);
  return [
    h("p", { className: "failure" }, cell.failure.line),
    cell.failure.known && h("p", { className: "note" }, `Known failure: ${cell.failure.known}`),
    finding && [
      h(
        "p",
        {},
        tag(finding.label),
        " ",
        h("a", { href: addressOf({ finding: finding.id }) }, finding.title),
        " ",
        quiet(finding.when),
      ),
      suspectLines(finding),
    ],
  ];
}

const earlierTry = ({ failure, logs }, index) =>
  section(
    index === 0 ? "First try" : `Try ${index + 1}`,
    h("p", { className: "note" }, failure.line),
    failureParts(failure),
    logLinks(logs),
  );

function recentRuns(cell) {
  const mark = (run, outcome) => {
    const title = `${run}: ${outcome ?? "no result"}`;
    const className = `mark ${classOf(outcome ?? "cancelled")}`;
    return h("span", { className, title, ariaLabel: title, role: "img" }, SYMBOLS[outcome] ?? "·");
  };
  const marks = data.history.runs.map((run, index) => mark(run, data.history.outcomes[cell.record[index]]));
  const note = cell.comesAndGoes && h("p", {}, "Flaky: it comes and goes while its inputs and versions stay the same.");
  return section("Recent runs, oldest first", h("p", {}, marks, mark("this run", cell.outcome)), note);
}

function checkEntry({ text, status, details }) {
  return details ? h("details", { open: status === "failed" }, h("summary", {}, text), h("pre", {}, details)) : text;
}

function timeline(cell) {
  const total = Math.max(cell.durationMs, 1);
  const notRun = ([, status, , ms]) => status === "skipped" && ms === 0;
  const tasks = cell.tasks.toSorted((a, b) => notRun(a) - notRun(b) || a[2] - b[2]);
  const row = ([id, status, start, ms]) => {
    const bar = h("div", { className: `bar ${status}` });
    bar.style.marginLeft = `${Math.min((100 * start) / total, 99)}%`;
    bar.style.width = `${(100 * ms) / total}%`;
    const idle = status === "cached" || status === "skipped";
    return h(
      "tr",
      {},
      h("th", { scope: "row", title: id }, id.split("::").at(-1)),
      h("td", { className: "track" }, !idle && bar),
      h("td", {}, idle ? status : `${status === "passed" ? "" : `${status}, `}${duration(ms)}`),
    );
  };
  return h("table", { className: "timeline" }, tasks.map(row));
}

/** Opens the next or previous of the cells that the filters show. */
export function stepFrom(id, step) {
  const ids = [...squares.keys()];
  const next = ids[ids.indexOf(id) + step];
  if (next) changeView({ cell: next }, true);
}

function panelButtons({ id }) {
  const button = (label, key, symbol, onclick) =>
    h("button", { className: "plain", ariaLabel: label, title: `${label} (${key})`, onclick }, symbol);
  return h(
    "div",
    { className: "buttons" },
    button("Previous cell", "k", "←", () => stepFrom(id, -1)),
    button("Next cell", "j", "→", () => stepFrom(id, 1)),
    button("Close", "Esc", "✕", () => changeView({ cell: "" })),
  );
}

export function showPanel(cell) {
  panel.hidden = !cell;
  if (!cell) return panel.replaceChildren();
  const failedFirst = cell.checks.toSorted((a, b) => (b.status === "failed") - (a.status === "failed"));
  const content = [
    panelButtons(cell),
    h("h2", {}, cell.title),
    h("p", {}, tag(cell.outcome), quiet(` ${duration(cell.durationMs)} · ${cell.provider} · ${cell.id}`)),
    cell.failure && explanation(cell),
    cell.outcome !== "cancelled" && rerunCommand(cell.id),
    logLinks(cell.logs),
    cell.failure && failureParts(cell.failure),
    cell.attempts.map(earlierTry),
    cell.record && recentRuns(cell),
    cell.change && section("Change from the baseline", cell.change),
    listSection("Warnings", cell.warnings),
    listSection("Checks", failedFirst.map(checkEntry)),
    listSection("Components", cell.components),
    section("Timeline", timeline(cell)),
    cell.logTail && section("End of the log", h("pre", {}, cell.logTail)),
  ];
  panel.replaceChildren(h("div", {}, ...content));
  panel.scrollTop = 0;
}
