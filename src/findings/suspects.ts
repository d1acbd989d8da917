// Which of the components that changed may have caused a new failure.

import { groupBy, unique } from "../support/collections.js";
import { compareText } from "../support/errors.js";
import type { SharedFacts } from "./shared-facts.js";

export interface Suspect {
  component: string;
  from: string;
  to: string;
}

type Versions = Record<string, string>;

export interface Onset {
  /** For each failed cell, its versions before the failure began and now. */
  cells: { before: Versions; now: Versions }[];
  /** The versions of the cells that passed in this run. */
  passed: Versions[];
  line: string;
  libraries: string[];
  shared: SharedFacts;
}

interface Candidate extends Suspect {
  /** Of the cells that have the new version, the part that failed. */
  failedPart: number;
}

export const commonest = <T>(items: T[], keyOf: (item: T) => unknown): T | undefined =>
  [...groupBy(items, keyOf).values()].sort((a, b) => b.length - a.length)[0]?.[0];

/** The components that changed in nearly every failed cell. One that many failed without cannot be the cause. */
function candidatesOf({ cells, passed }: Onset): Candidate[] {
  // A cell that failed before it printed its versions says nothing of them.
  const comparable = cells.filter(({ before, now }) => Object.keys(before).length > 0 && Object.keys(now).length > 0);
  return unique(comparable.flatMap(({ now }) => Object.keys(now))).flatMap((component) => {
    const changes = comparable.flatMap(({ before, now }) => {
      const [from, to] = [before[component], now[component]];
      return from && to && from !== to ? [{ component, from, to }] : [];
    });
    const change = commonest(changes, ({ from, to }) => `${from} ${to}`);
    if (!change || changes.length < 0.9 * comparable.length) return [];
    const versions = new Set<string | undefined>(changes.map(({ to }) => to));
    const unharmed = passed.filter((now) => versions.has(now[component])).length;
    return [{ ...change, failedPart: changes.length / (changes.length + unharmed) }];
  });
}

/** Likeliest first. Empty where the data does not tell, since a wrong suspect is worse than none. */
export function suspectsOf(onset: Onset): Suspect[] {
  const { line, libraries, shared } = onset;
  // Most cells may pass with a bad release if it breaks only one VM or CPU, but not if its failures are scattered.
  const keys = Object.keys(shared).length;
  const least = keys === 0 ? 0.5 : keys <= 2 ? 0 : 0.1;
  const all = candidatesOf(onset)
    .filter(({ failedPart }) => failedPart >= least)
    .sort((a, b) => b.failedPart - a.failedPart || compareText(a.component, b.component));
  const highest = all[0]?.failedPart ?? 0;
  const close = all.filter(({ failedPart }) => failedPart >= 0.75 * highest);

  const words = new Set(line.split(/[^\w.+-]+/));
  const inLine = all.filter(({ component }) => component.includes("-") && words.has(component));
  const [library] = libraries.length === 1 ? libraries : [];
  const isOfLibrary = ({ component }: Candidate) =>
    component.split("-").some((word) => word === library || (word === "js" && library === "nodejs"));
  const ofLibrary = close.filter((one) => one.failedPart === highest && "library" in shared && isOfLibrary(one));
  // Several releases that many cells passed with: nothing points at one of them.
  const isTie = close.length > 1 && highest < 0.75;
  const likely = ofLibrary.length > 0 ? ofLibrary : isTie ? [] : close;
  const lineDecides = inLine.some((one) => close.includes(one));
  return unique([...inLine, ...(lineDecides ? [] : likely)]).map(({ component, from, to }) => ({
    component,
    from,
    to,
  }));
}
