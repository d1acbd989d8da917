// Which of several results of one cell stand.

import { without } from "../inputs/compare.js";
import { cellName } from "../model/cell.js";
import type { CellResult } from "../model/result.js";
import { groupBy } from "../support/collections.js";
import { MINUTE } from "../support/time.js";
import { SAME_NIGHT } from "./run-identity.js";

/** Cells that never began, and results of the first two releases, say less of their inputs. */
function hasSameInputs(a: CellResult, b: CellResult): boolean {
  if (a.provider !== b.provider || a.withProvision !== b.withProvision) return false;
  if (!a.inputTree || !b.inputTree) return !a.inputs || !b.inputs || a.inputs === b.inputs;
  const [mine, theirs] = [a.inputTree, b.inputTree].map((tree) => JSON.stringify(without(tree, "generatedFiles")));
  return mine === theirs;
}

/** Dates alone do not prove an order, since a runner's clock can be wrong. */
function isKnownToFollow(later: CellResult, earlier: CellResult): boolean {
  if (later.replaces?.includes(earlier.id)) return true;
  if (later.clock && later.clock.boot === earlier.clock?.boot) return later.clock.ms > earlier.clock.ms;
  const [laterAt, earlierAt] = [Date.parse(later.startedAt), Date.parse(earlier.startedAt)];
  if (laterAt > Date.now() + MINUTE) return false;
  return laterAt - earlierAt >= (later.clock && earlier.clock ? SAME_NIGHT : 0);
}

const dateOf = ({ startedAt }: CellResult) => Date.parse(startedAt);

/** A pass takes the place of a failure only if it is known to have come after it. */
function winnerOf(earlier: CellResult, later: CellResult): CellResult {
  if (later.status === "passed" && earlier.status === "failed")
    return isKnownToFollow(later, earlier) ? later : earlier;
  const wasFirst = later.clock && later.clock.boot === earlier.clock?.boot && later.clock.ms < earlier.clock.ms;
  return wasFirst || (later.status === "passed" && dateOf(later) > Date.now() + MINUTE) ? earlier : later;
}

/**
 * For each cell, the latest result on each of its different inputs. `replaced` are the results of files that seem to be
 * older. A failure among them still stands if the pass that would hide it is not known to be later.
 */
export function latestResults(results: CellResult[], replaced: CellResult[]): CellResult[] {
  const doubtful = groupBy(
    replaced.filter(({ status }) => status === "failed"),
    cellName,
  );
  return [...groupBy(results, cellName)].flatMap(([name, group]) => {
    const standing: CellResult[] = [];
    for (const result of group.toSorted((a, b) => dateOf(a) - dateOf(b))) {
      const index = standing.findIndex((other) => hasSameInputs(other, result));
      const rival = standing[index];
      if (rival) standing[index] = winnerOf(rival, result);
      else standing.push(result);
    }
    return standing.map((result) => {
      const hidden = result.status === "passed" && doubtful.get(name)?.find((one) => !isKnownToFollow(result, one));
      return hidden || result;
    });
  });
}
