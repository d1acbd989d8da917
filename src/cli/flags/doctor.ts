import { atLeast } from "../../support/flag.js";
import { flag, jsonFlag, rootFlag, stateDirFlag } from "./common.js";
import { providerFlag, providerFlags } from "./providers.js";
import { selectionFlags } from "./selection.js";

export const doctorFlags = () => [
  providerFlag("the provider that must work"),
  flag("--system-tests", "the checkout's Python must work too"),
  flag("--concurrency <n>", "the number of machines that must fit at once", atLeast(1)),
  rootFlag(),
  stateDirFlag(),
  jsonFlag(),
  ...selectionFlags().filter(({ long }) => long === "--vm-only" || long === "--vm-default-vms"),
  ...providerFlags(),
];
