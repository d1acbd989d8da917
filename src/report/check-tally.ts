import type { CellResult, CheckResult } from "../model/result.js";
import { groupBy } from "../support/collections.js";
import { compareText } from "../support/errors.js";
import { count } from "../support/words.js";
import { checkWord, describeCheck, withoutNoise } from "./describe.js";

/** How one check, or one test of a suite, did in all cells. */
export interface CheckTally {
  id: string;
  /** Such as "12 passed, 1 failed". */
  counts: string;
  /** Its distinct messages and manifest rules, the commonest first. */
  notes: string[];
}

const hasFailed = (checks: CheckResult[]) => Number(checks.some(({ status }) => status === "failed"));
const bySize = <T>(groups: Map<string, T[]>) => [...groups].sort(([, a], [, b]) => b.length - a.length);

/** Those that failed come first, so that no report cuts them off. */
export function tallyChecks(cells: CellResult[]): CheckTally[] {
  const byId = groupBy(
    cells.flatMap(({ checks }) => checks),
    ({ id }) => id,
  );
  const ordered = [...byId].sort(([a, one], [b, other]) => hasFailed(other) - hasFailed(one) || compareText(a, b));
  return ordered.map(([id, checks]) => {
    const notable = checks.filter(({ status, message, rules }) => rules.length > 0 || (message && status !== "passed"));
    const alike = groupBy(notable, (check) => describeCheck({ ...check, message: withoutNoise(check.message ?? "") }));
    return {
      id,
      counts: bySize(groupBy(checks, checkWord))
        .map(([word, group]) => `${group.length} ${word}`)
        .join(", "),
      notes: bySize(alike).flatMap(([, [first, ...more]]) =>
        first
          ? `${count(more.length + 1, "cell")}: ${describeCheck({ ...first, id: id.split("::").at(-1) ?? id })}`
          : [],
      ),
    };
  });
}
