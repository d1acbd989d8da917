import type { TestSettings } from "../../cell/tests/suites.js";
import { aDuration } from "../../support/flag.js";
import { flag, group, valuesOf } from "./common.js";

/** For run, resume and matrix. Each is passed on as the setting of its name. */
export const testFlags = () =>
  group("Tests:", [
    flag("--exec <command>", "run your tests here while the machine is up; their status is the cell's"),
    flag("--exec-timeout <time>", "the limit for --exec (default: none)", aDuration),
    flag("--system-tests", "in a system-tests checkout: run the scenario's tests on the machine"),
    flag("--system-tests-timeout <time>", "the limit for them (default: 50m)", aDuration),
  ]);

export const testSettingsOf = (flags: TestSettings): TestSettings => valuesOf(testFlags(), flags);
