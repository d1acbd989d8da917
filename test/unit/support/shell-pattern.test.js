import fs from "node:fs";
import path from "node:path";
import { execaSync } from "execa";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { sourcesOf } from "../../../src/inputs/copies/sources.ts";
import { expandBraces, nameMatcher, walkPattern } from "../../../src/support/shell-pattern.ts";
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

test.each([
  ["app-[[:digit:]], #?", "app-1, #é", true],
  ["?.log", "\u{1f600}.log", true],
  ["a\\|b*", "a", false],
  ["*a*b*c", "cbacbac", true],
  ["*a*b*c", "cbacba", false],
  ["@(a)*", "@(a).txt", true],
])("%s against the name %s", (part, name, matches) => {
  expect(nameMatcher(part)(name)).toBe(matches);
});

test("an escaped backslash beside braces does not escape the wildcard after it", () => {
  const root = writeFiles(tempDir(), { "a\\1": "" });
  expect(sourcesOf(root, "{a,b}\\\\*").found).toEqual([`${root}/a\\1`]);
});

describe("patterns that would take exponential time", () => {
  test("many stars in one name", () => {
    expect(nameMatcher(`${"*a".repeat(60)}b`)("a".repeat(250))).toBe(false);
    expect(nameMatcher(`${"*a".repeat(60)}b`)(`${"a".repeat(250)}b`)).toBe(true);
  });

  test.each(["**/".repeat(40), "**/*/".repeat(20), "**/d/".repeat(20)])("%sfile", (folders) => {
    const file = `${"d/".repeat(40)}file`;
    const root = writeFiles(tempDir(), { [file]: "" });
    expect(sourcesOf(root, `${folders}file`).found).toEqual([`${root}/${file}`]);
  });

  test("wildcards through links that lead in a circle are refused", () => {
    const links = ["a", "b"].map((name) => ({ name, isFolder: false }));
    expect(() => walkPattern("*/".repeat(40), () => links)).toThrow("more than 200000 paths");
  });

  test.each(["{a,b}".repeat(40), "{1..99999999999}", "{1..999}{1..999}{1..999}"])("%s is refused", (pattern) => {
    expect(() => expandBraces(pattern)).toThrow("more than 1000 paths");
  });
});
