// What sets failed cells apart from those that passed.

import { FACT_KEYS } from "../recipe/known-failures.js";
import type { Facts } from "../results/known-failures.js";
import { groupBy, unique } from "../support/collections.js";

/** A cell fits if it has one of the values of each key. */
export type SharedFacts = Record<string, string[]>;

export const fits = (facts: Facts, shared: SharedFacts): boolean =>
  Object.keys(shared).every((key) => shared[key]?.includes(facts[key] ?? ""));

export const countFacts = (shared: SharedFacts): number => Object.values(shared).flat().length;

/** Bounds the search, which tries every combination of keys. */
const MOST_KEYS = 13;

/** The keys that all of the cells have, those of `--set` last. */
function keysOf(cells: Facts[]): string[] {
  const keys = unique([...FACT_KEYS, ...Object.keys(cells[0] ?? {})]);
  return keys.filter((key) => cells.every((facts) => facts[key] !== undefined)).slice(0, MOST_KEYS);
}

/** An unknown fact of the OS might be the same. A `--set` variable that a cell lacks is not. */
const mayMatch = (key: string, value: string | undefined, values: Set<string>) =>
  value === undefined ? FACT_KEYS.includes(key) : values.has(value);

/**
 * The fewest facts that every failed cell fits and no passed cell does. If there are none, a tenth as many passed
 * cells may fit. Undefined if the failures are scattered.
 */
export function sharedFacts(failed: Facts[], passed: Facts[]): SharedFacts | undefined {
  const columns = keysOf(failed).map((key, index) => ({
    key,
    bit: 1 << index,
    values: new Set(failed.map((facts) => facts[key] as string)),
  }));
  // A set of keys is a bit mask. Passed cells are counted by the keys on which they are like the failed ones.
  const likeness = (facts: Facts) =>
    columns.reduce((mask, { key, bit, values }) => (mayMatch(key, facts[key], values) ? mask | bit : mask), 0);
  const alike = [...groupBy(passed, likeness)];

  let best: { cost: number; chosen: typeof columns } | undefined;
  for (let mask = 0; mask < 1 << columns.length; mask++) {
    const fitting = alike.reduce((sum, [like, cells]) => ((like & mask) === mask ? sum + cells.length : sum), 0);
    if (fitting > failed.length / 10) continue;
    const chosen = columns.filter(({ bit }) => mask & bit);
    const facts = chosen.reduce((sum, { values }) => sum + values.size, 0);
    // With a value of its own for each cell, any few cells can be described.
    if (facts - chosen.length >= failed.length) continue;
    const cost = (fitting > 0 ? 1e6 : 0) + facts + chosen.length / 100;
    if (!best || cost < best.cost) best = { cost, chosen };
  }
  return best && Object.fromEntries(best.chosen.map(({ key, values }) => [key, [...values].sort()]));
}

type Fact = [key: string, value: string | undefined];

/** Each fact of a cell, and each pair of them. */
function factPairs(facts: Facts, keys: string[]): Fact[][] {
  const all = keys.map((key): Fact => [key, facts[key]]);
  return all.flatMap((fact, index) => [[fact], ...all.slice(index + 1).map((other) => [fact, other])]);
}

/** The largest part of `failed` that has one or two facts that no passed cell has, unless chance explains it. */
function largestBlock<T extends { facts: Facts }>(failed: T[], passed: Facts[]): T[] | undefined {
  const keys = keysOf(failed.map(({ facts }) => facts));
  const passedPairs = new Set<string>();
  for (const facts of passed) for (const pair of factPairs(facts, keys)) passedPairs.add(String(pair));
  const pairs = groupBy(
    failed.flatMap(({ facts }) => factPairs(facts, keys)),
    String,
  );
  const [, largest = []] =
    [...pairs].filter(([name]) => !passedPairs.has(name)).sort(([, a], [, b]) => b.length - a.length)[0] ?? [];
  const byChance = pairs.size * (failed.length / (failed.length + passed.length)) ** largest.length;
  const [seed] = largest;
  if (!seed || largest.length < Math.max(4, failed.length / 4) || byChance > 0.001) return undefined;
  // Other values of one of its keys belong to it too, if they never passed either.
  return failed.filter(({ facts }) => {
    const own = seed.map(([key]): Fact => [key, facts[key]]);
    const differing = seed.filter(([key, value]) => facts[key] !== value).length;
    return differing <= 1 && !passedPairs.has(String(own));
  });
}

/** Splits cells that no facts describe together, such as "python on arm64" and "java in one scenario". */
export function splitByFacts<T extends { facts: Facts }>(failed: T[], passed: Facts[]): T[][] {
  const facts = failed.map((cell) => cell.facts);
  const block = new Set(failed.length > 4 && !sharedFacts(facts, passed) ? largestBlock(failed, passed) : []);
  if (block.size === 0 || block.size === failed.length) return [failed];
  const rest = failed.filter((cell) => !block.has(cell));
  return [[...block], ...splitByFacts(rest, passed)];
}
