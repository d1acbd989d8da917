// Which of a system-tests checkout's tests, and of the code behind them, a scenario depends on.

import path from "node:path";
import { SCENARIOS_SOURCE } from "../../recipe/layout.js";
import type { Project } from "../../recipe/project.js";
import { getOrCreate } from "../../support/collections.js";
import { namesIn, readIfPresent } from "../../support/files.js";

export const SUITE_DIR = "tests/auto_inject";

/** The suite, pytest's set-up, and the framework, all of which conftest.py imports. */
const SUITE_FILES =
  /^(tests\/auto_inject\/|(tests\/)?(conftest|__init__)\.py$|(requirements\.txt|pyproject\.toml|\.env)$|utils\/onboarding\/|utils\/(?!build\/|scripts\/|ci\/).*\.py$)/;

export class Suite {
  readonly #scenarios = new Map<string, string[] | undefined>();

  /** `projects`: now and at the revision. */
  constructor(private readonly projects: Project[]) {}

  #textsOf(file: string): string {
    return this.projects.map(({ root }) => readIfPresent(path.join(root, file)) ?? "").join("\n");
  }

  /** Those that a test file's decorators name. Undefined if it may concern any. */
  #scenariosOf(file: string): string[] | undefined {
    const module = new RegExp(`^${SUITE_DIR}/(test_\\w+)\\.py$`).exec(file)?.[1];
    if (!module) return undefined;
    const others = this.projects
      .flatMap(({ root }) => namesIn(path.join(root, SUITE_DIR)))
      .filter((name) => name.endsWith(".py") && name !== `${module}.py`);
    if (others.some((name) => this.#textsOf(path.join(SUITE_DIR, name)).includes(module))) return undefined;
    const known = this.projects.flatMap(({ scenarios }) => scenarios.map(({ name }) => name.toLowerCase()));
    const names = [...this.#textsOf(file).matchAll(/\bscenarios\.(\w+)/g)].map(([, name = ""]) => name.toLowerCase());
    return names.length > 0 && names.every((name) => known.includes(name)) ? names : undefined;
  }

  /** `file` is from the project's root. */
  concerns(file: string, scenario: string): boolean {
    // The scenarios that their source declares are compared one by one.
    if (!SUITE_FILES.test(file) || file === SCENARIOS_SOURCE) return false;
    return getOrCreate(this.#scenarios, file, () => this.#scenariosOf(file))?.includes(scenario.toLowerCase()) ?? true;
  }
}
