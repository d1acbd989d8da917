import { flag, jsonFlag, rootFlag, stateDirFlag } from "./common.js";
import { cleanUpFlags, providerFlag } from "./providers.js";

export const doctorFlags = () => [
  providerFlag("the provider that must work"),
  flag("--system-tests", "the checkout's Python must work too"),
  rootFlag(),
  ...cleanUpFlags(),
  stateDirFlag(),
  jsonFlag(),
];
