import { changeView, currentView } from "./address.js";
import { counted, data, distinct, findingsById, h } from "./common.js";

const CHOICES = ["outcome", "scenario", "library", "weblog", "env", "vm", "set"];

/** A cell can be found by several outcomes, as when it is flaky and has no checks. */
const fieldOf = (key) => (key === "outcome" ? "outcomes" : key);

const textsIn = (value) => (value && typeof value === "object" ? Object.values(value).flatMap(textsIn) : (value ?? []));

function searchText(cell) {
  const { id, title, library, outcomes, failure, attempts, checks, components, warnings, logTail, finding } = cell;
  const line = findingsById.get(finding)?.line;
  const parts = [id, title, library, outcomes, failure, checks, components, warnings, logTail, finding, line];
  cell.searchText ??= textsIn([parts, attempts.map((attempt) => [attempt.id, attempt.failure])])
    .join(" ")
    .toLowerCase();
  return cell.searchText;
}

export function cellsShownIn(view) {
  const words = (view.text ?? "").toLowerCase().split(/\s+/).filter(Boolean);
  const chosen = CHOICES.filter((key) => view[key]);
  return data.cells.filter(
    (cell) =>
      chosen.every((key) => [cell[fieldOf(key)]].flat().includes(view[key])) &&
      (!view.finding || cell.finding === view.finding) &&
      (!view.changed || cell.change) &&
      words.every((word) => searchText(cell).includes(word)),
  );
}

function choice(name) {
  const values = distinct(data.cells, fieldOf(name));
  const select = h(
    "select",
    { name, autocomplete: "off", onchange: () => changeView({ [name]: select.value }) },
    h("option", { value: "" }, "all"),
    values.map((value) => h("option", { value }, value)),
  );
  return values.length > 0 && h("label", {}, name === "vm" ? "VM" : name, select);
}

export const searchBox = h("input", {
  type: "search",
  name: "text",
  autocomplete: "off",
  placeholder: "output, id, ticket, version",
  // A whole search is one step for Back, and not one for each letter.
  oninput: () => changeView({ text: searchBox.value }, Boolean(currentView().text && searchBox.value)),
});

const changedBox = h("input", {
  type: "checkbox",
  name: "changed",
  autocomplete: "off",
  onchange: () => changeView({ changed: changedBox.checked && "1" }),
});

const shownCount = h("span", { id: "count", role: "status" });
const clearLink = h("a", { href: "#" }, "Clear the filters");

export const filterBar = h(
  "nav",
  { ariaLabel: "Filters" },
  h("label", {}, "search", searchBox),
  CHOICES.map(choice),
  data.hasBaseline && h("label", {}, changedBox, "changed only"),
  h("p", {}, shownCount, " ", clearLink),
);

/** Sets the controls from the address, so that the two never disagree. */
export function showFilters(view, shown) {
  for (const select of filterBar.querySelectorAll("select")) {
    const value = view[select.name] ?? "";
    // A link from another night may name a value that this one lacks.
    if (![...select.options].some((option) => option.value === value)) select.append(h("option", { value }, value));
    select.value = value;
  }
  if (searchBox.value !== (view.text ?? "")) searchBox.value = view.text ?? "";
  changedBox.checked = Boolean(view.changed);
  const ofFinding = view.finding ? `, of the finding “${findingsById.get(view.finding)?.line ?? view.finding}”` : "";
  shownCount.textContent = `${shown.length.toLocaleString("en")} of ${counted(data.cells.length, "cell")} shown${ofFinding}.`;
  clearLink.hidden = !Object.entries(view).some(([key, value]) => key !== "cell" && value);
}
