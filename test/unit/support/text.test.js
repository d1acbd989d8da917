import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseComponents } from "../../../src/recipe/components.ts";
import { plainText } from "../../../src/support/plain-text.ts";
import { powershellQuote, shellQuote } from "../../../src/support/quote.ts";
import { Masker } from "../../../src/support/secrets/masker.ts";
import { parseDuration } from "../../../src/support/time.ts";
import { MarkScanner } from "../../../src/transport/ssh/marks.ts";

const nasty = fc.string({
  unit: fc.oneof(
    fc.constantFrom(..."'\"\\$`!*~#= \n\t\u0001\u007f\u2018\u2019\u201a\u201b"),
    fc.string({ unit: "grapheme", maxLength: 1 }),
  ),
});
const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });

function* chunks(bytes, sizes) {
  for (let at = 0, n = 0; at < bytes.length; at += sizes[n++ % sizes.length])
    yield bytes.subarray(at, at + sizes[n % sizes.length]);
}
const filtered = (filter, text, sizes) => [
  ...[...chunks(Buffer.from(text), sizes)].map((chunk) => filter.push(chunk)),
  filter.end(),
];

describe("quoting", () => {
  test.each(["sh", "bash"])("%s reads back any word", (shell) => {
    const words = fc.sample(nasty, { seed: 3, numRuns: 2000 });
    const output = execFileSync(shell, {
      input: `printf '%s\\0' ${words.map(shellQuote).join(" ")}`,
      encoding: "utf8",
    });
    expect(output.split("\0").slice(0, -1)).toEqual(words);
  });

  // By the language specification: any of five quotes ends a verbatim string, and two in a row stand for one.
  test("PowerShell reads back any string", () => {
    const property = fc.property(nasty, (text) => {
      const [, body] = /^'((?:[^'\u2018-\u201b]|['\u2018-\u201b]{2})*)'$/.exec(powershellQuote(text));
      expect(body.replace(/['\u2018-\u201b](['\u2018-\u201b])/g, "$1")).toBe(text);
    });
    fc.assert(property, { seed: 4, numRuns: 2000 });
  });
});

describe("masking", () => {
  const secret = fc
    .string({ unit: fc.constantFrom(..."XYZÉ'\"/+ \\"), minLength: 4, maxLength: 12 })
    .map((text) => `Q${text}W`);
  const escapes = fc.constantFrom("", "", "\u001b[1;31m", "\u001b]0;title\u0007", "\u0000", "\u009b", "\u001b(B");

  test("a secret is hidden wherever chunks and escapes cut it", () => {
    const property = fc.property(secret, fc.array(escapes, { minLength: 1 }), cuts, (value, noise, sizes) => {
      const printed = [...value].map((character, n) => character + noise[n % noise.length]).join("");
      expect(filtered(new Masker([value]).textFilter(), `a ${printed} b Q`, sizes).join("")).toBe("a *** b Q");
    });
    fc.assert(property, { seed: 5, numRuns: 1000 });
  });

  test("so are its JSON, shell, URL and base64 forms", () => {
    const property = fc.property(secret, cuts, (value, sizes) => {
      const forms = [
        JSON.stringify(value),
        shellQuote(value),
        encodeURIComponent(value),
        Buffer.from(value).toString("base64"),
      ];
      expect(Buffer.concat(filtered(new Masker([value]).byteFilter(), forms.join(" "), sizes)).toString()).toMatch(
        /^"\*\*\*" '?\*\*\*'? \*\*\* \*\*\*=*$/,
      );
    });
    fc.assert(property, { seed: 6, numRuns: 1000 });
  });

  test("chunks make no difference, overlapping secrets included", () => {
    const ab = (maxLength) => fc.string({ unit: fc.constantFrom("a", "b"), minLength: 2, maxLength });
    const property = fc.property(
      fc.array(ab(5), { minLength: 1, maxLength: 3 }),
      ab(40),
      cuts,
      (secrets, text, sizes) => {
        const masker = new Masker(secrets);
        const whole = masker.text(text);
        expect(filtered(masker.textFilter(), text, sizes).join("")).toBe(whole);
        expect(secrets.filter((value) => whole.includes(value))).toEqual([]);
      },
    );
    fc.assert(property, { seed: 7, numRuns: 3000 });
  });

  test("text that cannot start a secret is not held back", () => {
    expect(new Masker(["secret"]).textFilter().push(Buffer.from("Continue? sec"))).toBe("Continue? ");
  });

  test("no bytes leave a control character", () => {
    const byte = fc.oneof(fc.constantFrom(27, 91, 93, 7, 13, 0xc2, 0x9b, 109), fc.nat(255));
    const property = fc.property(fc.array(byte, { maxLength: 60 }), cuts, (bytes, sizes) => {
      expect(filtered(new Masker([]).textFilter(), bytes, sizes).join("")).not.toMatch(/[^\P{Cc}\n\t]/u);
    });
    fc.assert(property, { seed: 8, numRuns: 3000 });
    expect(plainText("a\u001b]0;never ended\nb\r\nc")).toBe("a]0;never ended\nb\nc");
  });
});

test("marks come out of a stream however it is cut, and all else stays", () => {
  const data = fc.string({ unit: fc.constantFrom("\u001e", "t", "o", "\n", " ", "x") });
  const property = fc.property(data, data, cuts, (before, after, sizes) => {
    const [seen, marks] = [[], []];
    const scanner = new MarkScanner(
      "token",
      (chunk) => seen.push(chunk),
      (...mark) => marks.push(mark),
    );
    for (const chunk of chunks(Buffer.from(`${before}\u001etoken status 3\n${after}`), sizes)) scanner.push(chunk);
    scanner.end();
    expect([Buffer.concat(seen).toString(), marks]).toEqual([before + after, [["status", "3"]]]);
  });
  fc.assert(property, { seed: 9, numRuns: 2000 });
});

describe("tested_components", () => {
  test.each([
    ["{'agent':' 1:7.60.0-1 ', 'docker':''}", { agent: "1:7.60.0-1", docker: "" }],
    ['noise {x}\n{"a": "old"}\n{\n  "a": 3.10,\n  "b": "it\'s {fine}",\n}\nbye', { a: "3.10", b: "it's {fine}" }],
    ["\u001b[32m{'a': '1\r\n'}\u001b[0m", { a: "1" }],
    ["{}", {}],
    ["agent: 7", undefined],
    ['{"a": {"b": "1"}}', undefined],
    ['{"a": "old"}\n{"a": }', undefined],
    ['{"a": oops, "b": {"c": "1"}}', undefined],
    ['{"a":'.repeat(50_000), undefined],
  ])("case %#", (output, expected) => {
    expect(parseComponents(output)).toEqual(expected);
  });

  test("any object is read back after any noise", () => {
    const text = nasty
      .map((value) => value.replace("\u007f", ""))
      .filter((value) => plainText(JSON.stringify(value)) === JSON.stringify(value));
    const property = fc.property(
      fc.dictionary(fc.stringMatching(/^[a-z_-]+$/), text),
      fc.string(),
      fc.constantFrom(0, 2),
      (versions, noise, indent) => {
        const trimmed = Object.entries(versions).map(([name, value]) => [name, value.trim()]);
        expect(Object.entries(parseComponents(`${noise}\n${JSON.stringify(versions, null, indent)}\n`))).toEqual(
          trimmed,
        );
      },
    );
    fc.assert(property, { seed: 10, numRuns: 1000 });
  });
});

test("durations", () => {
  expect(["90", "1h30m", "500ms", "1.5s", "14d", "0", "-1s", "soon", ""].map(parseDuration)).toEqual([
    90e3,
    54e5,
    500,
    1500,
    12096e5,
    ...Array(4).fill(undefined),
  ]);
});
