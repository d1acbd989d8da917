// The weblog × VM grid. It is one stop for Tab, and the arrow keys move within it.

import { changeView } from "./address.js";
import { classOf, data, distinct, groups, h, SYMBOLS } from "./common.js";

export const gridBox = h("div", { id: "cells" });

/** By cell id, in reading order. */
export const squares = new Map();

function square(cell) {
  const label = `${cell.title}: ${cell.outcome}${cell.isLeft ? ", not removed" : ""}`;
  const className = `cell ${classOf(cell.outcome)}${cell.isLeft ? " left" : ""}${cell.change ? " changed" : ""}`;
  const button = h("button", { className, title: label, ariaLabel: label, tabIndex: -1, value: cell.id });
  button.append(SYMBOLS[cell.outcome]);
  squares.set(cell.id, button);
  return button;
}

const rowName = (cell) => [cell.weblog, ...cell.set].join(" ");

function gridTable(cells) {
  const vms = distinct(cells, "vm");
  const row = ([, group]) => {
    // A cell has several results if it ran with different inputs.
    const byVm = new Map(groups(group, (cell) => cell.vm));
    const slots = vms.map((vm) => h("td", {}, byVm.get(vm)?.map(square)));
    return h("tr", {}, h("th", { scope: "row", title: rowName(group[0]) }, rowName(group[0])), slots);
  };
  const body = ([name, group]) => {
    const heading = h("th", { colSpan: vms.length + 1, scope: "rowgroup" }, h("span", {}, name));
    const rows = groups(group, (cell) => `${cell.library} ${rowName(cell)}`).map(row);
    return h("tbody", {}, h("tr", { className: "scenario" }, heading), rows);
  };
  const headings = vms.map((vm) => h("th", { scope: "col" }, h("span", {}, vm)));
  const head = h("thead", {}, h("tr", {}, h("td", {}), headings));
  const bodies = groups(cells, (cell) => `${cell.scenario} · ${cell.env}`).map(body);
  return h("table", { id: "grid", className: vms.length > 5 ? "wide" : "" }, head, bodies);
}

function setTabStop(button) {
  for (const other of gridBox.querySelectorAll('[tabindex="0"]')) other.tabIndex = -1;
  if (button) button.tabIndex = 0;
}

// Scenario names and focused cells must stay below the VM names, whose height depends on their length.
const headObserver = new ResizeObserver(([{ target }]) =>
  document.body.style.setProperty("--head", `${target.offsetHeight}px`),
);

export function showGrid(cells) {
  squares.clear();
  headObserver.disconnect();
  const nothing = data.cells.length > 0 ? "No cell fits the filters." : "No cell ran.";
  gridBox.replaceChildren(cells.length > 0 ? gridTable(cells) : h("p", {}, nothing));
  if (cells.length > 0) headObserver.observe(gridBox.querySelector("thead"));
  setTabStop(squares.values().next().value);
}

export function markOpenCell(id) {
  gridBox.querySelector("[aria-current]")?.removeAttribute("aria-current");
  if (!squares.has(id)) return;
  squares.get(id).ariaCurrent = "true";
  setTabStop(squares.get(id));
}

function neighbour(button, key) {
  const slot = button.parentElement;
  const inRow = [...slot.parentElement.querySelectorAll(".cell")];
  if (key === "Home" || key === "End") return inRow.at(key === "Home" ? 0 : -1);
  const step = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 }[key];
  const isVertical = key === "ArrowUp" || key === "ArrowDown";
  const line = isVertical ? [...gridBox.querySelectorAll(`td:nth-child(${slot.cellIndex + 1}) > .cell`)] : inRow;
  return step && (line[line.indexOf(button) + step] ?? button);
}

gridBox.addEventListener("click", ({ target }) => target.matches(".cell") && changeView({ cell: target.value }));
gridBox.addEventListener("keydown", (event) => {
  // Alt with an arrow is the browser's Back or Forward.
  const next = event.target.matches(".cell") && !event.altKey && !event.metaKey && neighbour(event.target, event.key);
  if (!next) return;
  event.preventDefault();
  setTabStop(next);
  next.focus();
});
