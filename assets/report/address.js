// The filters and the open cell live in the address, so that links, Back and a reload all show the same view.

import { cellsById, h } from "./common.js";

/** Such as `{ vm: "Debian_12_amd64", cell: "0123456789ab" }`. */
export function currentView() {
  const hash = location.hash.slice(1);
  return cellsById.has(hash) ? { cell: hash } : Object.fromEntries(new URLSearchParams(hash));
}

export function addressOf(view) {
  const entries = Object.entries(view).filter(([, value]) => value);
  return `#${entries.length === 1 && view.cell ? view.cell : new URLSearchParams(entries)}`;
}

/** With `replace`, Back skips the view that is being left. */
export function changeView(changes, replace = false) {
  const address = addressOf({ ...currentView(), ...changes });
  if (address !== (location.hash || "#")) history[replace ? "replaceState" : "pushState"](null, "", address);
  dispatchEvent(new Event("hashchange"));
}

/** A plain click keeps the filters. Opened in a new tab, or copied, the link shows only the cell. */
export function cellLink(cell, text = cell.title) {
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    changeView({ cell: cell.id });
  };
  return h("a", { href: addressOf({ cell: cell.id }), onclick }, text);
}
