import fs from "node:fs";
import path from "node:path";
import { execaSync } from "execa";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sourcesOf } from "../../../src/inputs/copies/sources.ts";
import { expandBraces, nameMatcher } from "../../../src/support/shell-pattern.ts";
import { tempDir, writeFiles } from "../../support/project.js";

const sample = (pieces, numRuns) =>
  fc.sample(fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 6 }), { seed: 1, numRuns });

/** The words that bash makes of each pattern. */
function inBash(patterns, cwd, line = (pattern) => `echo ${pattern}`) {
  const input = `shopt -s globstar nullglob\n${patterns.map(line).join("\n")}`;
  const { stdout } = execaSync("bash", { input, cwd, env: { LC_ALL: "C.UTF-8" }, stripFinalNewline: false });
  return stdout.split("\n").map((words) => words.split(" ").filter(Boolean));
}

test("braces expand as in bash", () => {
  const patterns = [
    ...sample(["a", "{a,b}", "{,x}", "{c,{d,e}f}", "{1..3}", "{10..08}", "{a..c}", "{z}", ","], 200).map(
      (pieces) => `_${pieces.slice(0, 4).join("")}`,
    ),
    "a{b",
    "a{b,c",
    "a}b{c,d}",
    "{x{a,b}}",
  ];
  expect(patterns.map(expandBraces)).toEqual(inBash(patterns).slice(0, -1));
});

test("wildcards match what they match in bash", () => {
  const names = ["a", "b.c", ".a", "ab", "é", "1", "]", "-", "d/a", "d/.b", "d/e/b.c", "d/e/f/a", ".h/a", "a+(b)"];
  const root = writeFiles(tempDir(), Object.fromEntries(names.map((name) => [name, ""])));
  const pieces = ["*", "?", "a", "b", ".c", "d/", "*/", "[ab]", "[!a]", "[^b-d]", "[]-]", "[[:digit:]]", "\\*", "é"];
  const patterns = [
    ...sample(pieces, 600).map((parts) => parts.slice(0, 3).join("")),
    ...["**/a", "d/**/*.c", "**/e/**/a", ".*", "*/.*", "a+\\(*"],
  ].filter((pattern) => !/(^|\/)\*\*+\/?$/.test(pattern));
  const existing = (words) => words.filter((word) => fs.existsSync(`${root}/${word}`) && !/(^|\/)\.\.?$/.test(word));
  const expected = inBash(patterns, root).map((words) => existing(words).map((word) => path.resolve(root, word)));
  for (const [index, pattern] of patterns.entries())
    expect(sourcesOf(root, pattern).found.toSorted(), pattern).toEqual(expected[index].toSorted());
  expect(expected.filter((found) => found.length > 0).length).toBeGreaterThan(100);
});

test("patterns that would take for ever do not", () => {
  expect(nameMatcher(`${"*a".repeat(60)}b`)("a".repeat(250))).toBe(false);
  for (const pattern of ["{a,b}".repeat(40), "{1..99999999999}"]) expect(() => expandBraces(pattern)).toThrow(/1000/);
});
