import fs from "node:fs";
import path from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { filesUnder, REPO } from "../support/project.js";

/** From the top. A folder imports only from rows below its own. */
const ROWS = [
  ["cli", "index.ts"],
  ["report", "ci", "lint"],
  ["run"],
  ["cell", "findings"],
  ["machines", "results"],
  ["plan"],
  ["inputs"],
  ["recipe"],
  ["providers", "checks"],
  ["transport"],
  ["model"],
  ["support"],
];

const SRC = path.join(REPO, "src");
const folderOf = (file) => file.split("/")[0];
const rowOf = (file) => ROWS.findIndex((row) => row.includes(folderOf(file)));

/** Type-only, dynamic and re-exporting ones too. */
const imports = filesUnder(SRC).flatMap((from) =>
  ts.preProcessFile(fs.readFileSync(path.join(SRC, from), "utf8")).importedFiles.map(({ fileName }) => ({
    from,
    to: fileName.startsWith(".") ? path.join(path.dirname(from), fileName).replace(/\.js$/, ".ts") : undefined,
    name: fileName,
  })),
);
const own = imports.filter(({ to }) => to);
const described = (found) => found.map(({ from, name }) => `${from} imports ${name}`);

test("every folder has a row, and no import runs upward or sideways", () => {
  expect(own.length).toBeGreaterThan(500);
  expect(filesUnder(SRC).filter((file) => rowOf(file) === -1)).toEqual([]);
  expect(described(own.filter(({ from, to }) => folderOf(from) !== folderOf(to) && rowOf(to) <= rowOf(from)))).toEqual(
    [],
  );
});

test("only its registry line reaches into a provider's folder", () => {
  const providerOf = (file) => /^providers\/(\w+)\//.exec(file)?.[1];
  const reaching = own.filter(({ from, to }) => providerOf(to) && providerOf(to) !== providerOf(from));
  // The second is the entry point that Pulumi itself runs.
  expect([...new Set(reaching.map(({ from }) => from))].sort()).toEqual([
    "cli/pulumi-main.ts",
    "providers/registry.ts",
  ]);
});

test("AWS and Pulumi stay inside their provider", () => {
  const cloud = imports.filter(({ name }) => /^@(aws-sdk|pulumi)\//.test(name));
  expect(described(cloud.filter(({ from }) => !from.startsWith("providers/aws/")))).toEqual([]);
});

test("the command line's files import each other in no circle", () => {
  const edges = own.filter(({ from, to }) => folderOf(from) === "cli" && folderOf(to) === "cli");
  let left = edges;
  for (let before = -1; before !== left.length; ) {
    before = left.length;
    left = left.filter(({ to }, _, all) => all.some(({ from }) => from === to));
  }
  expect(described(left)).toEqual([]);
});

test("every package that the source imports is a dependency, and not only there for the tests' sake", () => {
  const { dependencies } = JSON.parse(fs.readFileSync(path.join(REPO, "package.json"), "utf8"));
  const packages = imports.filter(({ to, name }) => !to && !name.startsWith("node:"));
  expect(described(packages.filter(({ name }) => !dependencies[/^(@[^/]+\/)?[^/]+/.exec(name)[0]]))).toEqual([]);
});
