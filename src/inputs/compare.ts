// Compares two descriptions of a cell's inputs, and names what differs.

import type { InputTree } from "../model/inputs.js";
import { groupBy, unique } from "../support/collections.js";
import { digestOf } from "../support/files.js";
import { listSome } from "../support/words.js";

/** Stands for what cannot be known. It differs from everything, even from itself. */
export const UNKNOWN = "unknown";

type Node = InputTree[string];

/** Thousands of cells share one list of files, so each tree is looked at once. */
const summaries = new WeakMap<InputTree, string>();

/** A short digest of a part, or `UNKNOWN` if any of it is unknown. */
export function summaryOf(node: Node): string {
  if (typeof node === "string") return node === UNKNOWN ? node : digestOf(node).slice(0, 16);
  let summary = summaries.get(node);
  if (summary === undefined) {
    const children = Object.entries(node).map(([name, child]) => [name, isTree(child) ? summaryOf(child) : child]);
    summary = children.some(([, child]) => child === UNKNOWN) ? UNKNOWN : digestOf(children.sort()).slice(0, 16);
    summaries.set(node, summary);
  }
  return summary;
}

const isTree = (node: Node | undefined): node is InputTree => typeof node === "object";

/** The paths to the parts that differ. */
export function differences(before: InputTree, now: InputTree): string[][] {
  if (summaryOf(now) !== UNKNOWN && summaryOf(before) === summaryOf(now)) return [];
  return unique([...Object.keys(now), ...Object.keys(before)]).flatMap((name) => {
    const [old, current] = [before, now].map((tree) => (Object.hasOwn(tree, name) ? tree[name] : undefined));
    if (isTree(old) && isTree(current)) return differences(old, current).map((path) => [name, ...path]);
    return old === current && current !== UNKNOWN ? [] : [[name]];
  });
}

/** For each part, the words that lead a list of its members, and those for the part as a whole. */
const WORDS: Record<string, [ofMembers: string, ofWhole: string]> = {
  variables: ["variable", "the variables"],
  secrets: ["secret", "the secrets"],
  rules: ["rules in", "the manifests' rules"],
  tests: ["the option", "the tests"],
  suiteFiles: ["tests in", "the files of system-tests' suite"],
  execFiles: ["--exec may read", "the files that --exec may read"],
  localFiles: ["a local command may read", "the files that a local command may read"],
  commandVariables: ["a command may read the variable", "the variables that a command may read"],
  outsideGit: ["git cannot compare", "files outside of git"],
};

/** What differs, in words: one line for each part and each step. */
export function describeDifferences(before: InputTree, now: InputTree): string[] {
  const isOfStep = (part = "") => part === "steps" || part === "generatedFiles";
  const groups = groupBy(differences(before, now), ([part = "", id]) => (isOfStep(part) && id ? `step ${id}` : part));
  return [...groups].map(([heading, paths]) => {
    if (isOfStep(paths[0]?.[0])) {
      const files = paths.flatMap(([, , kind, file]) => (kind === "files" && file) || []);
      return files.length > 0 ? `${heading}: ${listSome(files, 3)}` : heading;
    }
    const [ofMembers, ofWhole] = WORDS[heading] ?? [heading, heading];
    const members = paths.flatMap(([, name]) => name ?? []);
    return members.length > 0 ? `${ofMembers} ${listSome(members, 3)}` : ofWhole;
  });
}

/** The parts whose members a result or a kept machine lists by name. The others can have thousands. */
const LISTED = ["variables", "secrets", "steps", "tests"];

const mapTree = (tree: InputTree, change: (node: Node, name: string) => Node): InputTree =>
  Object.fromEntries(Object.entries(tree).map(([name, node]) => [name, change(node, name)]));

/** The form that is stored. Compare it only with another stored form. */
export const storedForm = (inputs: InputTree): InputTree =>
  mapTree(inputs, (part, name) => (LISTED.includes(name) && isTree(part) ? mapTree(part, summaryOf) : summaryOf(part)));

export const without = (inputs: InputTree, ...parts: string[]): InputTree =>
  Object.fromEntries(Object.entries(inputs).filter(([name]) => !parts.includes(name)));
