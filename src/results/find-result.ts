import path from "node:path";
import type { CellResult } from "../model/result.js";
import { unique } from "../support/collections.js";
import { InputError, messageOf } from "../support/errors.js";
import { namesIn, statOf } from "../support/files.js";
import { isResultsName } from "../support/output-names.js";
import { listSome } from "../support/words.js";
import { readSource } from "./sources.js";

/** Deep enough for a shard's log folder inside a downloaded artifact. */
function filesUnder(dir: string, prefix: string, depth = 6): string[] {
  const [, id] = /-([0-9a-f]{12})$/.exec(dir) ?? [];
  if (id && statOf(path.join(dir, "result.json"))) return id.startsWith(prefix) ? [path.join(dir, "result.json")] : [];
  return namesIn(dir).flatMap((name) => {
    const file = path.join(dir, name);
    if (isResultsName(name)) return file;
    return depth > 0 && !/^(\.git|node_modules)$/.test(name) ? filesUnder(file, prefix, depth - 1) : [];
  });
}

/** The saved result whose id starts with `prefix`, in a results file, a report, or a folder of them. */
export function findResult(prefix: string, place: string): CellResult {
  const hint = "Name the run's log folder, its results or its report.json with --from.";
  if (!prefix) throw new InputError("the id is empty");
  if (!statOf(place)) throw new InputError(`${place} does not exist`, hint);
  const problems: string[] = [];
  const isFolder = statOf(place)?.isDirectory();
  const results = (isFolder ? filesUnder(path.resolve(place), prefix) : [place]).flatMap((file) => {
    try {
      return readSource(file).results.filter(({ id }) => id.startsWith(prefix));
    } catch (error) {
      // pytest's report.json and another shard's damaged file must not hide this cell.
      if (!isFolder) throw error;
      problems.push(messageOf(error));
      return [];
    }
  });
  const ids = unique(results.map(({ id }) => id));
  if (ids.length > 1) throw new InputError(`"${prefix}" fits several results`, `Name one of: ${listSome(ids, 10)}.`);
  // A resumed machine has several results of one id, and the first is the run's own.
  const [found] = results.toSorted((a, b) => Date.parse(a.startedAt) - Date.parse(b.startedAt));
  if (found) return found;
  throw new InputError(`no result in ${place} has the id "${prefix}"`, [hint, ...problems.slice(0, 3)].join("\n"));
}
