import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { CellOutput } from "../../../../src/cell/output.ts";
import { Redraws } from "../../../../src/cell/redraws.ts";
import { Masker } from "../../../../src/support/secrets/masker.ts";
import { secretValues } from "../../../../src/support/secrets/variables.ts";

const SECRETS = ["s3cr3t'p\"a$s w/é+<&>!(*)~\\x", `${"0123456789abcdef".repeat(5)}?>`, "two\nlines'of/it"];
const python = (expression) =>
  `python3 -S -c 'import json, os, shlex, urllib.parse as u; s = os.environ["S"]; print(${expression})'`;
const TOOLS = [
  'printf %q "$S"',
  'LC_ALL=C printf %q "$S"',
  'echo "${S@Q}"',
  'exec 2>&1; PS4=; set -x; : "$S"',
  "declare -p S | cut -d= -f2-",
  'printf %s "$S" | base64',
  'echo "$S" | base64',
  'echo "$S" | base64 -w0 | tr +/ -_',
  'printf "me:%s" "$S" | base64 -w0',
  'printf "you:%s" "$S" | base64 -w0',
  'printf "user:%s" "$S" | base64 -w0',
  ...[
    "json.dumps(s)",
    "json.dumps(json.dumps(s, ensure_ascii=False), ensure_ascii=False)",
    "shlex.quote(s)",
    "u.quote(s)",
    "u.quote_plus(s)",
  ].map(python),
  'printf %s "$S" | sed "s/$/\\r/"',
];

const download = (masker, pieces) => {
  const filter = masker.byteFilter();
  return Buffer.concat([...pieces.map((piece) => filter.push(Buffer.from(piece))), filter.end()]).toString("latin1");
};

test.each(TOOLS)("a secret is hidden as printed by: %s", (script) => {
  for (const S of SECRETS) {
    const printed = execFileSync("bash", ["--norc", "-c", script], {
      env: { PATH: process.env.PATH, LC_ALL: "C.UTF-8", S },
    });
    // What may remain is quotes, a user's name, and the base64 characters that a neighbour shares.
    for (const shown of [new Masker([S]).text(printed.toString()), download(new Masker([S]), [printed])])
      expect(shown.replace(/[\s'"$=\\]/g, ""), printed.toString()).toMatch(/^[\w:+/]{0,8}\*\*\*[\w+/-]{0,2}$/);
  }
});

test("so are the forms of encoders that are not at hand", () => {
  const masker = new Masker(["a/b<c d&é"]);
  const forms = [
    "a\\/b<c d&\\u00e9",
    "a/b\\u003cc d\\u0026é",
    "a%2fb%3cc%20d%26%c3%a9",
    String(new URLSearchParams({ k: "a/b<c d&é" })).slice(2),
  ];
  expect(forms.map((form) => masker.hide(form))).toEqual(Array(4).fill("***"));
  expect(download(masker, [Buffer.from("a/b<c d&é", "utf16le")])).toBe("***");
});

test("in a download, wherever chunks and colours cut it, and nothing else changes", () => {
  const colours = fc.array(fc.constantFrom("", "\u001b[01;31m\u001b[K", "\u001b[m"), { minLength: 6, maxLength: 6 });
  const property = fc.property(colours, fc.integer({ min: 1, max: 9 }), (between, size) => {
    const text = `\u001b[1ma ${[..."needle"].map((letter, n) => letter + between[n]).join("")} need\u001b[mful`;
    const pieces = text.match(new RegExp(`.{1,${size}}`, "g"));
    expect(download(new Masker(["needle"]), pieces)).toBe(`\u001b[1ma ***${between[5]} need\u001b[mful`);
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test("numbered keys are secrets too", () => {
  const env = { DD_API_KEY_ONBOARDING_2: "a", DD_APP_KEY_ONBOARDING_10: "b", DD_API_KEY_3: "c", DD_API_KEY_NAME: "d" };
  expect(secretValues(env)).toEqual(["a", "b", "c"]);
});

test.each([
  ["error\n1%\r50%\r100%\ndone\n", "error\n100%\ndone\n"],
  ["\r1%\r2%", "2%"],
  ["a\r\nb\r\r\n", "a\nb\n"],
  ["working\r       \rready\n", "ready\n"],
  ["last frame\r     \r", "last frame"],
])("%j is logged as %j, however it is cut", (printed, logged) => {
  for (const size of [1, 2, 3, 100]) {
    const [filter, redraws] = [new Masker([]).textFilter("\r"), new Redraws()];
    const pieces = printed
      .match(new RegExp(`[^]{1,${size}}`, "g"))
      .map((piece) => redraws.push(filter.push(Buffer.from(piece))));
    expect(pieces.join("") + redraws.push(filter.end()) + redraws.end()).toBe(logged);
  }
});

test("of endless output the log takes the start and the end", async () => {
  let log = "";
  const output = new CellOutput(new Masker([]), (text) => (log += text), 1000);
  await output.capture(async ({ onStdout }) => {
    for (let n = 0; n < 3000; n++) onStdout(Buffer.from(`${String(n).padStart(999, ".")}\n`));
  });
  expect(log).toMatch(/^\.+0\n\n---- \d+ characters are left out here.*\n[\s\S]*\.2999\n$/);
  expect([log.length < 300_000, output.taskTail.endsWith("2999")]).toEqual([true, true]);
});
