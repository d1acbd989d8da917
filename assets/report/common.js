// src/report/html.ts joins the scripts of this folder into one, so their top-level names must differ.

export const data = JSON.parse(document.getElementById("data").textContent);
export const cellsById = new Map(data.cells.map((cell) => [cell.id, cell]));
export const findingsById = new Map(data.findings.map((finding) => [finding.id, finding]));

export const SYMBOLS = {
  passed: "✓",
  flaky: "~",
  "provisioned only": "○",
  failed: "✕",
  "known failure": "K",
  infrastructure: "!",
  cancelled: "–",
};

/** Makes an element. Strings become text nodes, never markup, and children that are false or empty are left out. */
export function h(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  for (const child of children.flat(3)) if (child || child === 0) node.append(child);
  return node;
}

export const classOf = (outcome) => outcome.toLowerCase().replace(" ", "-");
export const distinct = (cells, key) => [...new Set(cells.flatMap((cell) => cell[key]))].sort();
export const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
export const section = (title, ...content) => h("section", {}, h("h2", {}, title), content);
export const tag = (kind, text = kind) => h("span", { className: `tag ${classOf(kind)}` }, text);
export const quiet = (...content) => h("span", { className: "quiet" }, content);

export function bullets(items) {
  const entries = items.map((item) => h("li", {}, item));
  return h("ul", {}, entries);
}

export const listSection = (title, items) => items.length > 0 && section(title, bullets(items));

/** Its content is made when it is first opened, since it may list thousands of cells. */
export function folded(className, summary, makeContent) {
  const node = h("details", { className }, h("summary", {}, summary));
  node.addEventListener("toggle", () => node.append(makeContent()), { once: true });
  return node;
}

export function groups(cells, keyOf) {
  const found = new Map();
  for (const cell of cells) {
    const key = keyOf(cell);
    if (!found.has(key)) found.set(key, []);
    found.get(key).push(cell);
  }
  return [...found];
}

const shellQuote = (text) => (/^[\w@%+:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

/** The report.json beside this page. A page that was opened from disk knows where that is now. */
const reportFile =
  location.protocol === "file:"
    ? decodeURIComponent(new URL("report.json", location.href).pathname).replace(/^\/(?=\w:)/, "")
    : data.from;

export function rerunCommand(id) {
  const code = h("code", {}, `provision rerun ${shellQuote(id)} --from ${shellQuote(reportFile)}`);
  const copy = async ({ target }) => {
    // It stays selected for a browser that does not let the page use the clipboard.
    getSelection().selectAllChildren(code);
    target.textContent = await (navigator.clipboard?.writeText(code.textContent) ?? Promise.reject()).then(
      () => "Copied",
      () => "Selected",
    );
  };
  return h("div", { className: "command" }, code, h("button", { className: "plain", onclick: copy }, "Copy"));
}

export function logLink({ dir }, file, text = file) {
  const href = `./${`${dir}/${file}`.split("/").map(encodeURIComponent).join("/")}`;
  return h("a", { href }, text);
}
