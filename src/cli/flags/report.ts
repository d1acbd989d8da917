import { flag, jsonFlag, logsDirFlag } from "./common.js";

export interface ComparisonFlags {
  baseline?: string;
}

/** For `matrix` and `report`: the earlier runs to compare with. */
export const comparisonFlags = () => [
  flag("--baseline <path>", "an earlier run's results or report.json, to show what changed"),
];

export const reportFlags = () => [
  flag("--out <dir>", "where to write (default: the folder that is read)"),
  ...comparisonFlags(),
  logsDirFlag(),
  jsonFlag(),
];
