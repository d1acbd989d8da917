const data = JSON.parse(document.getElementById("data").textContent);
const SYMBOLS = { passed: "✓", flaky: "~", failed: "✕", infrastructure: "!", cancelled: "–" };
const filters = { outcome: "", scenario: "", library: "", env: "", text: "", changed: false };

/** Strings become text nodes, never markup. */
function h(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}

const distinct = (cells, key) => [...new Set(cells.map((cell) => cell[key]))].sort();
const time = (ms) =>
  ms < 1000 ? `${ms} ms` : ms < 90_000 ? `${(ms / 1000).toFixed(1)} s` : `${(ms / 60_000).toFixed(1)} min`;
const part = (title, ...content) => h("section", {}, h("h2", {}, title), content);
const bullets = (items) =>
  h(
    "ul",
    {},
    items.map((item) => h("li", {}, item)),
  );

function groups(cells, keyOf) {
  const found = new Map();
  for (const cell of cells) {
    if (!found.has(keyOf(cell))) found.set(keyOf(cell), []);
    found.get(keyOf(cell)).push(cell);
  }
  return [...found];
}

function isShown(cell) {
  const words = `${cell.title} ${cell.cause ?? ""} ${Object.entries(cell.components).flat().join(" ")}`.toLowerCase();
  return (
    ["outcome", "scenario", "library", "env"].every((key) => !filters[key] || filters[key] === cell[key]) &&
    (!filters.changed || cell.change) &&
    filters.text
      .toLowerCase()
      .split(/\s+/)
      .every((word) => words.includes(word))
  );
}

function controls() {
  const set = (key, value) => {
    filters[key] = value;
    draw();
  };
  const choice = (key) =>
    h(
      "label",
      {},
      key,
      h(
        "select",
        { name: key, onchange: (event) => set(key, event.target.value) },
        h("option", { value: "" }, "all"),
        distinct(data.cells, key).map((value) => h("option", { value }, value)),
      ),
    );
  const search = {
    type: "search",
    name: "text",
    placeholder: "VM, weblog, cause, version",
    oninput: (event) => set("text", event.target.value),
  };
  const changed = { type: "checkbox", name: "changed", onchange: (event) => set("changed", event.target.checked) };
  return h(
    "nav",
    {},
    ["outcome", "scenario", "library", "env"].map(choice),
    h("label", {}, "search", h("input", search)),
    data.hasBaseline && h("label", {}, h("input", changed), "changed only"),
  );
}

function square(cell) {
  const label = `${cell.title}: ${cell.outcome}`;
  const className = `cell ${cell.outcome}${cell.change ? " changed" : ""}`;
  return h("button", { className, title: label, ariaLabel: label, onclick: () => show(cell) }, SYMBOLS[cell.outcome]);
}

const link = (cell) => h("button", { className: "link", onclick: () => show(cell) }, cell.title);

function grid(cells) {
  const vms = distinct(cells, "vm");
  const row = ([, group]) => {
    const byVm = new Map(group.map((cell) => [cell.vm, cell]));
    return h(
      "tr",
      {},
      h("th", { scope: "row" }, group[0].weblog),
      vms.map((vm) => h("td", {}, byVm.has(vm) && square(byVm.get(vm)))),
    );
  };
  const bodies = groups(cells, (cell) => `${cell.scenario} · ${cell.env}`).map(([name, group]) =>
    h(
      "tbody",
      {},
      h("tr", {}, h("th", { className: "scenario", colSpan: vms.length + 1, scope: "rowgroup" }, name)),
      groups(group, (cell) => `${cell.library} ${cell.weblog}`).map(row),
    ),
  );
  const head = h(
    "thead",
    {},
    h(
      "tr",
      {},
      h("td", {}),
      vms.map((vm) => h("th", { scope: "col" }, h("span", {}, vm))),
    ),
  );
  return h(
    "div",
    { className: "scroll" },
    h("table", { id: "grid", className: vms.length > 5 ? "wide" : "" }, head, bodies),
  );
}

function causes(cells) {
  const found = groups(
    cells.filter((cell) => cell.cause),
    (cell) => cell.cause,
  ).sort((a, b) => b[1].length - a[1].length);
  const entry = ([cause, group]) =>
    h(
      "details",
      { className: "cause", open: found.length <= 3 && group.length <= 10 },
      h("summary", {}, h("b", {}, `${group.length} × `), cause),
      bullets(group.map(link)),
    );
  return found.length > 0 && part("Failures by cause", found.map(entry));
}

function changes(cells) {
  const changed = groups(
    cells.filter((cell) => cell.change),
    (cell) => cell.change,
  );
  const entry = (text, items) =>
    h("details", { className: "change" }, h("summary", {}, h("b", {}, `${items.length} × `), text), bullets(items));
  const entries = [
    ...changed.map(([text, group]) => entry(text, group.map(link))),
    ...(data.gone.length > 0 ? [entry("no longer run", data.gone)] : []),
  ];
  return data.hasBaseline && part("Changes from the earlier run", entries.length > 0 ? entries : "None.");
}

function timeline(cell) {
  const total = Math.max(cell.durationMs, 1);
  const notRun = ([, status, , duration]) => status === "skipped" && duration === 0;
  const tasks = cell.tasks.toSorted((a, b) => notRun(a) - notRun(b) || a[2] - b[2]);
  const row = ([id, status, start, duration]) => {
    const bar = h("div", { className: `bar ${status}` });
    bar.style.marginLeft = `${Math.min((100 * start) / total, 99)}%`;
    bar.style.width = `${(100 * duration) / total}%`;
    const idle = status === "cached" || status === "skipped";
    return h(
      "tr",
      {},
      h("th", { scope: "row" }, id),
      h("td", { className: "track" }, !idle && bar),
      h("td", {}, idle ? status : `${status === "passed" ? "" : `${status}, `}${time(duration)}`),
    );
  };
  return h("table", { className: "timeline" }, tasks.map(row));
}

function show(cell) {
  const listed = (title, items) => items.length > 0 && part(title, bullets(items));
  const close = () => {
    detail.hidden = true;
    history.replaceState(null, "", "#");
  };
  history.replaceState(null, "", `#${cell.id}`);
  detail.hidden = false;
  detail.replaceChildren(
    h(
      "div",
      {},
      h("button", { className: "close", ariaLabel: "Close", onclick: close }, "✕"),
      h("h2", {}, cell.title),
      h(
        "p",
        {},
        h("span", { className: `tag ${cell.outcome}` }, cell.outcome),
        ` ${time(cell.durationMs)} · ${cell.id}`,
      ),
      cell.failure && h("p", { className: "failure" }, cell.failure),
      listed("Earlier tries", cell.attempts),
      cell.change && part("Change", cell.change),
      part("Timeline", timeline(cell)),
      listed(
        "Components",
        Object.entries(cell.components).map(([name, version]) => `${name} ${version}`),
      ),
      listed("Checks", cell.checks),
      listed("Warnings", cell.warnings),
      cell.logTail && part("End of the log", h("pre", {}, cell.logTail)),
      cell.logDir && h("p", { className: "quiet" }, cell.logDir),
    ),
  );
}

function draw() {
  const cells = data.cells.filter(isShown);
  results.replaceChildren(
    h(
      "div",
      {},
      cells.length > 0 ? grid(cells) : h("p", {}, "No cell fits the filters."),
      causes(cells),
      changes(cells),
    ),
  );
}

const results = h("div", {});
const detail = h("aside", { id: "detail", hidden: true });
const legend = Object.entries(SYMBOLS).map(([outcome, symbol]) =>
  h("span", { className: `tag ${outcome}` }, `${symbol} ${outcome}`),
);
document.body.append(
  h(
    "main",
    {},
    h("h1", {}, data.headline),
    h("p", { className: "quiet" }, `provision · ${data.generatedAt.slice(0, 16).replace("T", " ")} UTC `, legend),
    data.missingShards.length > 0 &&
      h("p", { className: "failure" }, `No results from shards ${data.missingShards.join(", ")}.`),
    controls(),
    results,
  ),
  detail,
);
draw();
const linked = data.cells.find((cell) => `#${cell.id}` === location.hash);
if (linked) show(linked);
