import type { TestSettings } from "../../cell/tests/suites.js";
import { aDuration, aList } from "../../support/flag.js";
import { flag, group, valuesOf } from "./common.js";

/** For run, resume and matrix. Each is passed on as the setting of its name. */
export const testFlags = () =>
  group("Tests:", [
    flag("--exec <command>", "run your tests here while the machine is up; their status is the cell's"),
    flag("--exec-inputs <paths>", "the files that --exec reads, with commas between (default: the work tree)", aList),
    flag("--exec-timeout <time>", "the limit for --exec (default: none)", aDuration),
    flag("--system-tests", "in a system-tests checkout: run the scenario's tests on the machine"),
    flag("--system-tests-timeout <time>", "the limit for them (default: 50m)", aDuration),
  ]);

export const noTestsFlag = () =>
  flag("--no-tests", "leave out the earlier run's --exec and --system-tests").helpGroup("Tests:");

export const testSettingsOf = (flags: TestSettings): TestSettings => valuesOf(testFlags(), flags);
