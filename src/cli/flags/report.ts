import { expected } from "../../support/flag.js";
import { flag, jsonFlag, logsDirFlag, rootFlag } from "./common.js";

export interface ComparisonFlags {
  baseline?: string;
  history?: string;
  historyReadOnly?: boolean;
}

/** An unset CI variable must not pass for "no history". */
const aFile = (text: string) => text || expected("a file's path");

/** For `matrix` and `report`: the earlier runs to compare with. */
export const comparisonFlags = () => [
  flag("--baseline <path>", "an earlier run's results or report.json, to show what changed"),
  flag("--history <file>", "read earlier runs from this file, and add this run to it", aFile),
  flag("--history-read-only", "do not add this run to the history, as for a pull request"),
];

export const reportFlags = () => [
  flag("--out <dir>", "where to write (default: the folder that is read)"),
  ...comparisonFlags(),
  rootFlag(),
  logsDirFlag(),
  jsonFlag(),
];
