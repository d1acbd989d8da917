import { addressOf, changeView, currentView } from "./address.js";
import { cellsById, data, h, SYMBOLS, tag } from "./common.js";
import { cellsShownIn, filterBar, searchBox, showFilters } from "./filters.js";
import { gridBox, markOpenCell, showGrid, squares } from "./grid.js";
import { banners, changesSection, checksSection, findingsSection, fixedSection, usageSection } from "./overview.js";
import { panel, showPanel, stepFrom } from "./panel.js";

/** What is on the screen now. */
const drawn = { filters: undefined, finding: undefined, cell: undefined, opener: undefined };

function drawCell(cell, isRedrawn) {
  markOpenCell(cell?.id);
  if (cell === drawn.cell) return;
  const last = drawn.cell;
  drawn.cell = cell;
  if (cell && !panel.contains(document.activeElement)) drawn.opener = document.activeElement;
  showPanel(cell);
  if (cell) {
    if (!drawn.opener?.matches("a")) squares.get(cell.id)?.scrollIntoView({ block: "nearest", inline: "nearest" });
    panel.focus();
  } else if (!isRedrawn) {
    // The focus returns to the link that opened the panel, or else to the cell's square.
    (drawn.opener?.matches("a") && drawn.opener.isConnected ? drawn.opener : squares.get(last.id))?.focus();
  }
}

function draw() {
  const view = currentView();
  const filters = addressOf({ ...view, cell: "" });
  const isRedrawn = filters !== drawn.filters;
  const cells = cellsShownIn(view);
  showFilters(view, cells);
  if (isRedrawn) showGrid(cells);
  if (view.finding && view.finding !== drawn.finding) filterBar.scrollIntoView();
  Object.assign(drawn, { filters, finding: view.finding });
  drawCell(cellsById.get(view.cell), isRedrawn);
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select")) return;
  const actions = {
    "/": () => searchBox.focus(),
    Escape: () => changeView({ cell: "" }),
    j: () => drawn.cell && stepFrom(drawn.cell.id, 1),
    k: () => drawn.cell && stepFrom(drawn.cell.id, -1),
  };
  if (!Object.hasOwn(actions, event.key)) return;
  event.preventDefault();
  actions[event.key]();
}

const legend = Object.entries(SYMBOLS).map(([outcome, symbol]) => tag(outcome, `${symbol} ${outcome}`));
const keys = "Keys: arrows and Enter in the grid, j and k for the next cell, Esc to close, / to search.";
/** Stays in view while a wide grid is scrolled sideways. */
const pinned = (...content) => h("div", { className: "pinned" }, ...content);

document.title = `${data.headline} · provision`;
document.body.append(
  h(
    "main",
    {},
    h(
      "div",
      {},
      pinned(
        h("h1", {}, data.headline),
        h("p", { className: "quiet" }, data.origin),
        banners(),
        findingsSection(),
        fixedSection(),
        h("h2", {}, "Cells"),
        filterBar,
      ),
      gridBox,
      pinned(h("p", { className: "legend quiet" }, legend, keys), changesSection(), checksSection(), usageSection()),
    ),
  ),
  panel,
);
draw();
for (const type of ["hashchange", "pageshow"]) addEventListener(type, draw);
addEventListener("keydown", onKey);
