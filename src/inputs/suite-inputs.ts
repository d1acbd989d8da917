// What the tests of a system-tests checkout depend on.

import fs from "node:fs";
import path from "node:path";
import type { InputTree } from "../model/inputs.js";
import { SCENARIOS_SOURCE } from "../recipe/layout.js";
import type { Project } from "../recipe/project.js";
import { getOrCreate } from "../support/collections.js";
import { digestOfFile } from "../support/file-contents.js";
import { digestOf, namesIn, PACKAGE_ROOT } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { findSources } from "../support/source-files.js";

export const SUITE_DIR = "tests/auto_inject";

/** pytest's set-up, the suite, and the framework that conftest.py imports. */
const FILES = [
  "{conftest.py,pyproject.toml,requirements.txt,.env}",
  "tests/{conftest,__init__}.py",
  `{${SUITE_DIR},utils/onboarding}/**`,
  "utils/**/*.py",
];

/** The scenarios that their source declares are compared one by one, as part of each cell's plan. */
const IGNORED = ["utils/{build,scripts,ci}/**", SCENARIOS_SOURCE];

const DECORATOR = /^[ \t]*@scenarios\.(\w+)[ \t]*$/gm;
const SELECTS_NOTHING = /^from utils import (\w+, )*\w+$|\bcontext\.scenario\b/gm;

/** Whether a module could choose scenarios, or borrow another module's tests, by more than a plain decorator. */
const mayChooseOtherwise = (text: string) =>
  /scenario|^\s*(from|import)\b.*\btest_/im.test(text.replace(DECORATOR, "").replace(SELECTS_NOTHING, ""));

export class SuiteInputs {
  readonly #digests: [string, string][];
  /** By test file, the only scenarios that it concerns. A file that is not listed concerns all. */
  readonly #scenarios = new Map<string, string[]>();
  readonly #byScenario = new Map<string, InputTree>();
  /** Our pytest plugin, and the variables that change which tests run or how. */
  readonly settings: string;

  constructor(project: Project, env: ProcessEnv) {
    const { root } = project;
    const find = (patterns: string[]) => findSources(root, patterns, { ignore: IGNORED });
    const modules = find([`${SUITE_DIR}/**/*.py`]).map((name) => ({
      name,
      text: fs.readFileSync(path.join(root, name), "utf8"),
    }));
    const imported = modules.flatMap(({ text }) => [...text.matchAll(/\btests\.(\w+)/g)].map(([, name]) => name));
    const names = find([...FILES, ...imported.map((name) => `tests/{${name}.py,${name}/**/*.py}`)]);
    this.#digests = names.map((name) => [name, digestOfFile(path.join(root, name))]);

    const known = project.scenarios.map(({ name }) => name.toLowerCase());
    const isTest = (name: string) => path.basename(name).startsWith("test_");
    // A class inherits the scenarios of its base, so a helper that chooses any could choose for every test.
    const isShared = ({ name, text }: (typeof modules)[number]) =>
      isTest(name) ? /^\s*(from|import)\b.*\btest_/m.test(text) : mayChooseOtherwise(text) || text.match(DECORATOR);
    for (const { name, text } of modules.some(isShared) ? [] : modules.filter(({ name }) => isTest(name))) {
      const chosen = [...text.matchAll(DECORATOR)].map(([, scenario = ""]) => scenario.toLowerCase());
      if (chosen.length > 0 && chosen.every((scenario) => known.includes(scenario)) && !mayChooseOtherwise(text))
        this.#scenarios.set(name, chosen);
    }

    const plugin = path.join(PACKAGE_ROOT, "assets/pytest");
    const ours = namesIn(plugin).filter((name) => name.endsWith(".py"));
    const variables = Object.entries(env).filter(([name]) => /^(PYTEST_|SYSTEM_TESTS_(?!REPORT_))/.test(name));
    this.settings = digestOf([ours.map((name) => digestOfFile(path.join(plugin, name))), variables.sort()]);
  }

  concerns(file: string, scenario: string): boolean {
    return this.#scenarios.get(file)?.includes(scenario.toLowerCase()) ?? true;
  }

  filesFor(scenario: string): InputTree {
    return getOrCreate(this.#byScenario, scenario, () =>
      Object.fromEntries(this.#digests.filter(([name]) => this.concerns(name, scenario))),
    );
  }
}
