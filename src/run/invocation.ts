// What `resume` and `rerun` take over from the run that they repeat.

import path from "node:path";
import type { TestSettings } from "../cell/tests/suites.js";
import type { Invocation } from "../model/inputs.js";
import { InputError } from "../support/errors.js";
import { statOf } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { MASK } from "../support/secrets/mask-stream.js";

export interface RepeatOptions extends TestSettings {
  /** False leaves out the earlier run's `--exec` and `--system-tests`. */
  tests?: boolean;
}

/** The earlier run's tests, with any that `options` give in their place. */
export function repeatedTests(saved: Invocation | undefined, options: RepeatOptions, root: string): TestSettings {
  const earlier = options.tests === false ? undefined : saved;
  const repeatsExec = options.exec === undefined && earlier?.exec !== undefined;
  if (repeatsExec && earlier.exec?.includes(MASK))
    throw new InputError("the run's --exec command held a secret, so it was not saved", "Give --exec again.");
  const execDir = repeatsExec ? path.resolve(root, earlier.execDir ?? ".") : options.execDir;
  return {
    exec: options.exec ?? earlier?.exec,
    // The folder of another machine, such as a CI runner, may not exist here.
    execDir: execDir && statOf(execDir) ? execDir : undefined,
    execInputs: options.execInputs ?? (repeatsExec ? earlier.execInputs : undefined),
    execTimeout: options.execTimeout ?? earlier?.execTimeout,
    systemTests: options.systemTests ?? earlier?.systemTests,
    systemTestsTimeout: options.systemTestsTimeout ?? earlier?.systemTestsTimeout,
  };
}

/** The earlier run's variables, without those that the caller has set to nothing. */
export function repeatedVariables(saved: Record<string, string>, env: ProcessEnv): Record<string, string> {
  const kept = Object.entries(saved).filter(([name]) => env[name] !== "");
  const [masked] = kept.find(([name, value]) => value.includes(MASK) && !env[name]) ?? [];
  if (masked) throw new InputError(`the run's ${masked} held a secret, so it was not saved`, "Set it again.");
  return Object.fromEntries(kept);
}

/** The first two releases did not save a run's tests. `tasks`, the steps that it ran, show whether it had any. */
export function requireUnsavedTests(tasks: string[], options: RepeatOptions): void {
  const given = { exec: options.exec, "system-tests": options.systemTests };
  const [lacking] = Object.entries(given).find(([name, value]) => tasks.includes(name) && !value) ?? [];
  if (lacking && options.tests !== false)
    throw new InputError(`the run had --${lacking}, which its release did not save`, "Give it again, or --no-tests.");
}
