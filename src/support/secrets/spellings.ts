// The ways in which shells, loggers and HTTP clients write a value.

import { unique } from "../collections.js";
import { plainText } from "../plain-text.js";

/** Shorter than this, a piece of base64 would turn up by chance. */
const SHORTEST_PIECE = 8;

const hex = (character: string, digits: number) => character.charCodeAt(0).toString(16).padStart(digits, "0");
const upperEscapes = (text: string) =>
  text.replace(/\\u([0-9a-f]{4})/g, (_, code: string) => `\\u${code.toUpperCase()}`);

function inJson(secret: string): string[] {
  const plain = JSON.stringify(secret).slice(1, -1);
  const escaping = (pattern: RegExp) => plain.replace(pattern, (character) => `\\u${hex(character, 4)}`);
  const ascii = escaping(/[^ -~]/g);
  const dotnet = upperEscapes(
    escaping(/[^ -~]|[<>&'+`]/g).replace(/\\./g, (pair) => (pair === '\\"' ? "\\u0022" : pair)),
  );
  // As Node.js, Python, PHP, Go, Gson and .NET do, and inside a second string.
  return [
    plain,
    ascii,
    ascii.replaceAll("/", "\\/"),
    escaping(/[<>&]/g),
    escaping(/[<>&=']/g),
    dotnet,
    JSON.stringify(plain).slice(1, -1),
  ];
}

const C_ESCAPES: Record<string, string> = { "\n": "n", "\r": "r", "\t": "t", "\\": "\\", "'": "'", "\x1b": "E" };

function inShell(secret: string): string[] {
  const dollarQuoted = (text: string, pattern: RegExp) =>
    text.replace(
      pattern,
      (character) => `\\${C_ESCAPES[character] ?? character.charCodeAt(0).toString(8).padStart(3, "0")}`,
    );
  return [
    // In single quotes, by bash, Python's shlex and dash; in double quotes; and by PowerShell.
    ...[`'\\''`, `'"'"'`, "''"].map((quote) => secret.replaceAll("'", () => quote)),
    secret.replace(/["$`\\]/g, "\\$&"),
    // By printf %q, and by tools that escape more.
    secret.replace(/[ !"$&'()*,;<>?[\\\]^`{|}]|^[#~]|(?<=[:=])~/g, "\\$&"),
    secret.replace(/[ !"#$&'()*;<>?[\\\]^`{|}~]/g, "\\$&"),
    secret.replace(/[^\w@%+=:./-]/g, "\\$&"),
    // In $'…', as a UTF-8 locale has it and as the C locale does.
    dollarQuoted(secret, /[^ -~\u0080-\uffff]|['\\]/g),
    dollarQuoted(Buffer.from(secret).toString("latin1"), /[^ -~]|['\\]/g),
  ];
}

function inUrl(secret: string): string[] {
  const bytes = Buffer.from(secret).toString("latin1");
  // Each encoder leaves its own few marks as they are.
  const encoded = ["!'()*~", "~", "~/", "*", "", "!#$&'()*+,/:;=?@~"].map((left) =>
    bytes.replace(/[^\w.-]/g, (character) =>
      left.includes(character) ? character : `%${hex(character, 2).toUpperCase()}`,
    ),
  );
  return encoded
    .flatMap((text) => [text, text.replaceAll("%20", "+")])
    .flatMap((text) => [text, text.replace(/%../g, (code) => code.toLowerCase())]);
}

function inBase64(secret: string): string[] {
  const encode = (text: string) => Buffer.from(text).toString("base64").replace(/=+$/, "");
  // `echo` adds a line break, and base64 and openssl break long lines.
  const alone = [encode(secret), encode(`${secret}\n`)];
  const wrapped = alone.flatMap((text) =>
    [64, 76].map((width) => text.replace(new RegExp(`.{${width}}(?!$)`, "g"), "$&\n")),
  );
  // Inside a longer text, such as USER:PASSWORD, it falls on one of three offsets. Take the characters that depend on it alone.
  const pieces = [0, 1, 2].map((offset) =>
    encode("\0".repeat(offset) + secret).slice(
      Math.ceil((offset * 4) / 3),
      Math.floor(((offset + Buffer.byteLength(secret)) * 4) / 3),
    ),
  );
  const all = [...alone, ...wrapped, ...pieces.filter(({ length }) => length >= SHORTEST_PIECE)];
  return all.flatMap((text) => [text, text.replaceAll("+", "-").replaceAll("/", "_")]);
}

export function spellingsOf(secret: string): string[] {
  const all = [secret, plainText(secret), ...inJson(secret), ...inShell(secret), ...inUrl(secret), ...inBase64(secret)];
  // A terminal, and Windows, end lines with two characters.
  return unique(all.flatMap((text) => [text, text.replace(/\r?\n/g, "\r\n")]));
}
