// Which of several results of one cell stand.

import { summaryOf, UNKNOWN, without } from "../inputs/compare.js";
import { cellName } from "../model/cell.js";
import type { CellResult } from "../model/result.js";
import { groupBy } from "../support/collections.js";
import { MINUTE } from "../support/time.js";
import { SAME_NIGHT } from "./run-identity.js";

const continues = (later: CellResult, earlier: CellResult) => later.replaces?.includes(earlier.id) ?? false;

/** Cells that never began, and results of the first two releases, say less of their inputs. */
function hasSameInputs(a: CellResult, b: CellResult): boolean {
  if (a.provider !== b.provider || a.withProvision !== b.withProvision) return false;
  if (!a.inputTree || !b.inputTree) return !a.inputs || !b.inputs || a.inputs === b.inputs;
  const [mine, theirs] = [a.inputTree, b.inputTree].map((tree) => summaryOf(without(tree, "generatedFiles")));
  // Unknown inputs count as different, unless these are two copies of one result, or a result and its rerun.
  return mine === theirs && (mine !== UNKNOWN || a.id === b.id || continues(a, b) || continues(b, a));
}

/** Dates alone do not prove an order, since a runner's clock can be wrong. */
function isKnownToFollow(later: CellResult, earlier: CellResult): boolean {
  if (continues(later, earlier)) return true;
  if (later.clock && later.clock.boot === earlier.clock?.boot) return later.clock.ms > earlier.clock.ms;
  const [laterAt, earlierAt] = [Date.parse(later.startedAt), Date.parse(earlier.startedAt)];
  if (laterAt > Date.now() + MINUTE) return false;
  return laterAt - earlierAt >= (later.clock && earlier.clock ? SAME_NIGHT : 0);
}

const dateOf = ({ startedAt }: CellResult) => Date.parse(startedAt);

/** Of two results in the order of their dates, the one that came last. */
function lastOf(earlier: CellResult, later: CellResult): CellResult {
  if (isKnownToFollow(later, earlier)) return later;
  const wasFirst = later.clock && later.clock.boot === earlier.clock?.boot && later.clock.ms < earlier.clock.ms;
  return wasFirst || (later.status === "passed" && dateOf(later) > Date.now() + MINUTE) ? earlier : later;
}

/** The last result stands, unless it is a pass and there is a failure that no pass is known to follow. */
function standingAmong(results: CellResult[], replaced: CellResult[]): CellResult {
  const last = results.reduce(lastOf);
  if (last.status !== "passed") return last;
  const passes = results.filter(({ status }) => status === "passed");
  const isHidden = (one: CellResult) => one.status === "failed" && !passes.some((pass) => isKnownToFollow(pass, one));
  return results.findLast(isHidden) ?? replaced.find(isHidden) ?? last;
}

/** For each cell, the result that stands on each of its inputs. `replaced` are the results of files that seem older. */
export function latestResults(results: CellResult[], replaced: CellResult[]): CellResult[] {
  const replacedByCell = groupBy(replaced, cellName);
  return [...groupBy(results, cellName)].flatMap(([name, ofCell]) => {
    const byInputs: CellResult[][] = [];
    for (const result of ofCell.toSorted((a, b) => dateOf(a) - dateOf(b))) {
      const group = byInputs.find((others) => others.every((other) => hasSameInputs(other, result)));
      if (group) group.push(result);
      else byInputs.push([result]);
    }
    return byInputs.map((group) => standingAmong(group, replacedByCell.get(name) ?? []));
  });
}
