import type { CellResult } from "../model/result.js";
import { EXIT } from "../support/exit-status.js";
import { isExcused } from "./known-failures.js";
import type { MergedResults } from "./merge.js";

/** A known failure counts for nothing here, unless its machine was left behind. */
export function exitCodeOf(results: Pick<CellResult, "status" | "failure" | "machine" | "leftovers">[]): number {
  const bad = results.filter((result) => result.status !== "passed" && !isExcused(result));
  if (bad.some((result) => result.status === "failed")) return EXIT.failed;
  if (bad.length === 0 && results.every((result) => !result.leftovers)) return EXIT.passed;
  const neverStarted = results.every((result) => !result.machine && !result.leftovers);
  return neverStarted && results.some((result) => result.failure?.kind === "setup")
    ? EXIT.badInput
    : EXIT.infrastructure;
}

/** A missing shard is an infrastructure fault, which a failed cell outranks. */
export const exitCodeOfMerged = ({
  results,
  missingShards,
}: Pick<MergedResults, "results" | "missingShards">): number =>
  missingShards.length > 0 && exitCodeOf(results) !== EXIT.failed ? EXIT.infrastructure : exitCodeOf(results);
