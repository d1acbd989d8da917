import type { Shard } from "../../model/cell.js";
import { atLeast, expected } from "../../support/flag.js";
import { flag } from "./common.js";
import { type EmitFlags, emitFlags } from "./emit.js";
import type { Flags } from "./execution.js";
import { executionFlags } from "./execution.js";
import { type ComparisonFlags, comparisonFlags } from "./report.js";
import { selectionFlags } from "./selection.js";

export interface MatrixFlags extends Flags, EmitFlags, ComparisonFlags {
  list?: boolean;
  shard?: Shard;
  changedSince?: string;
  rerunFailed?: boolean;
  continue?: boolean;
  fresh?: boolean;
  maxFailures?: number;
}

export function aShard(text: string): Shard {
  const [index = 0, count = 0] = /^(\d{1,4})\/(\d{1,4})$/.exec(text)?.slice(1).map(Number) ?? [];
  return index >= 1 && index <= count ? { index, count } : expected("I/N with I from 1 to N, such as 2/8");
}

/** An unset CI variable must be an error, rather than select every cell. */
const aRevision = (text: string) => text.trim() || expected("a branch, a tag or a commit");

const several = "; several with commas";

export const matrixFlags = () => [
  ...selectionFlags(several),
  flag("--list", "print the cells and stop"),
  flag("--shard <i/n>", "only this part of the cells", aShard),
  flag("--changed-since <ref>", "only the cells whose inputs differ from this git revision's", aRevision),
  flag("--rerun-failed", "run only what did not pass last time").conflicts(["continue", "fresh"]),
  flag("--continue", "run only what has no result yet, however old the last run is").conflicts("fresh"),
  flag("--fresh", "start over, even after an interrupted run"),
  flag("--max-failures <n>", "start no more cells once this many have failed", atLeast(1)),
  ...emitFlags(),
  ...comparisonFlags(),
  ...executionFlags(),
];
