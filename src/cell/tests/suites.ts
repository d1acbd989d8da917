import { declaredPaths } from "../../inputs/command-inputs.js";
import type { Caller } from "../../machines/caller.js";
import type { Plan } from "../../model/plan.js";
import type { Project } from "../../recipe/project.js";
import { InputError } from "../../support/errors.js";
import type { LiveCell } from "../context.js";

export interface TestSettings {
  /** A command to run on this machine while the guest is up. */
  exec?: string;
  /** Where it runs. The default is the current folder. */
  execDir?: string;
  /** The files that it reads, as paths and patterns, in place of the whole work tree. */
  execInputs?: string[];
  /** In milliseconds. By default there is no limit. */
  execTimeout?: number;
  /** Runs the onboarding tests of the project, which must be a system-tests checkout. */
  systemTests?: boolean;
  /** In milliseconds. */
  systemTestsTimeout?: number;
}

/** Tests that run here, against a cell's live machine, after its checks. */
export interface TestSuite {
  /** Records steps or checks. It throws a `TaskFailed` or an `InfrastructureError` for a failure of the whole. */
  run(cell: LiveCell): Promise<void>;
}

export interface SuiteScope {
  project: Project;
  plans: Plan[];
  caller: Caller;
}

/** Throws an `InputError` for set-up that is missing, before any machine starts. */
export async function prepareSuites(settings: TestSettings, scope: SuiteScope): Promise<TestSuite[]> {
  const { exec, execDir = process.cwd(), execInputs, execTimeout, systemTests, systemTestsTimeout } = settings;
  // A timeout without its tests is a mistake, and the cell would pass untested.
  if (execTimeout !== undefined && !exec) throw new InputError("--exec-timeout needs --exec");
  if (execInputs && !exec) throw new InputError("--exec-inputs needs --exec");
  declaredPaths(execInputs ?? [], execDir);
  if (systemTestsTimeout !== undefined && !systemTests)
    throw new InputError("--system-tests-timeout needs --system-tests");
  if (exec?.trim() === "") throw new InputError("--exec is empty, so it would test nothing");
  const suites: TestSuite[] = [];
  if (systemTests)
    suites.push(await (await import("./system-tests/suite.js")).systemTestsSuite(scope, systemTestsTimeout));
  if (exec) suites.push((await import("./exec.js")).execSuite(exec, execDir, execTimeout));
  return suites;
}
