// JSON as shell one-liners print it: either kind of quote, raw line breaks in strings, a trailing comma.

const MAX_DEPTH = 16;
const SPACE = /\s*/y;
const BARE = /-?\d[\w.+-]*|true|false|null/y;
const ESCAPES: Record<string, string> = { n: "\n", t: "\t", r: "\r", b: "\b", f: "\f", "/": "/", "\\": "\\" };

type Parsed<T = unknown> = { value: T; end: number } | undefined;

function skipSpace(text: string, at: number): number {
  SPACE.lastIndex = at;
  return SPACE.test(text) ? SPACE.lastIndex : at;
}

function parseString(text: string, start: number): Parsed<string> {
  const quote = text[start];
  if (quote !== '"' && quote !== "'") return undefined;
  let end = start + 1;
  while (end < text.length && text[end] !== quote) end += text[end] === "\\" ? 2 : 1;
  if (end >= text.length) return undefined;
  const value = text.slice(start + 1, end).replace(/\\(u[\da-fA-F]{4}|.)/g, (whole, code: string) => {
    if (code.length > 1) return String.fromCharCode(Number.parseInt(code.slice(1), 16));
    return ESCAPES[code] ?? (code === '"' || code === "'" ? code : whole);
  });
  return { value, end: end + 1 };
}

function parseItems<T>(text: string, start: number, close: string, parseItem: (at: number) => Parsed<T>): Parsed<T[]> {
  const value: T[] = [];
  let at = skipSpace(text, start + 1);
  while (text[at] !== close) {
    const item = parseItem(at);
    if (!item) return undefined;
    value.push(item.value);
    at = skipSpace(text, item.end);
    if (text[at] === ",") at = skipSpace(text, at + 1);
    else if (text[at] !== close) return undefined;
  }
  return { value, end: at + 1 };
}

function parseObject(text: string, start: number, depth: number): Parsed<Record<string, unknown>> {
  const pairs = parseItems<[string, unknown]>(text, start, "}", (at) => {
    const key = parseString(text, at);
    const colon = key ? skipSpace(text, key.end) : -1;
    const item = text[colon] === ":" ? parseValue(text, skipSpace(text, colon + 1), depth + 1) : undefined;
    return key && item && { value: [key.value, item.value], end: item.end };
  });
  return pairs && { value: Object.fromEntries(pairs.value), end: pairs.end };
}

function parseValue(text: string, at: number, depth: number): Parsed {
  if (depth > MAX_DEPTH) return undefined;
  if (text[at] === "{") return parseObject(text, at, depth);
  if (text[at] === "[") return parseItems(text, at, "]", (item) => parseValue(text, item, depth + 1));
  BARE.lastIndex = at;
  const [bare] = BARE.exec(text) ?? [];
  // A number keeps its text: 3.10 is not 3.1.
  return bare ? { value: bare === "null" ? null : bare, end: at + bare.length } : parseString(text, at);
}

/** The last outermost object in the text. Undefined if there is none, or if a broken one follows it. */
export function lastObjectIn(text: string): Record<string, unknown> | undefined {
  const opening = /\{\s*["'}]/g;
  let last: Record<string, unknown> | undefined;
  let brokenUntil = 0;
  for (let match = opening.exec(text); match; match = opening.exec(text)) {
    const parsed = parseObject(text, match.index, 0);
    if (parsed) opening.lastIndex = parsed.end;
    // An object on the same line as a broken one is only a part of that one.
    else if (match.index >= brokenUntil) brokenUntil = text.indexOf("\n", match.index) + 1 || text.length;
    last = match.index >= brokenUntil ? parsed?.value : undefined;
  }
  return last;
}
