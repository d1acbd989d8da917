import path from "node:path";
import { statOf } from "../support/files.js";
import { BUILT_IN_SCENARIOS } from "./built-in-scenarios.js";
import { type CheckoutScenarios, readCheckoutScenarios, SCENARIO_FILES } from "./checkout-scenarios.js";
import type { Documents } from "./documents.js";
import { digestOfInputs } from "./exported-scenarios.js";
import { type Layout, SCENARIOS_SOURCE } from "./layout.js";
import { readScenarios, type Scenario, type ScenarioFile } from "./scenarios.js";
import { SHIPPED_SCENARIOS, shippedProvisionNames } from "./shipped.js";
import { findFile } from "./text-file.js";

const SYSTEM_TESTS_DEFAULT = "SIMPLE_INSTALLER_AUTO_INJECTION";

export interface ScenarioList extends CheckoutScenarios {
  defaultName: string | undefined;
  /** Those that a checkout's own scenarios name. The package's provisions never stand in for these unasked. */
  checkoutProvisions: string[];
}

const scenarioOfFolder = (name: string): Scenario => ({
  name,
  provision: name,
  default: false,
  groups: [],
  agentEnv: {},
  appEnv: {},
});

export const listShippedScenarios = (documents: Documents): Scenario[] => [
  ...readScenarios(documents, SHIPPED_SCENARIOS).written,
  ...shippedProvisionNames().map(scenarioOfFolder),
];

/** A current export, else what the reader finds in the source, else the built-in list. */
function ofCheckout(
  documents: Documents,
  provisions: string[],
  { exported, written }: ScenarioFile,
): CheckoutScenarios {
  const { root, problems } = documents;
  if (!statOf(path.join(root, SCENARIOS_SOURCE)))
    return { scenarios: BUILT_IN_SCENARIOS.filter(({ provision }) => provisions.includes(provision)), unreadable: [] };
  documents.note(SCENARIO_FILES);
  if (exported && exported.digest === digestOfInputs(root, exported, process.env))
    return { scenarios: exported.scenarios, unreadable: [] };
  if (exported) {
    const inputs = ["The checkout's Python files", ...exported.files, ...exported.variables.map((name) => `$${name}`)];
    const hint = `Run "provision export-scenarios" again. They depend on: ${inputs.join(", ")}`;
    problems.warn("the exported scenarios are out of date, and are not used", exported.at, hint);
  }
  const found = readCheckoutScenarios(root);
  // Scenarios that are written by hand still work. Asking for any other gives the error.
  if (found.failure && written.length === 0) problems.add(found.failure);
  else if (found.failure) problems.warn(`only scenarios.yml is used: ${found.failure.message}`, found.failure.at);
  return found;
}

/** Those of scenarios.yml, then a checkout's, then the provision folders. Of two with one name, the first counts. */
export function listScenarios(documents: Documents, layout: Layout, provisions: string[]): ScenarioList {
  const file = findFile(documents.root, path.join(layout.provisions, "scenarios.yml"));
  const own = file ? readScenarios(documents, file) : { written: [] };
  const checkout: CheckoutScenarios =
    layout.name === "system-tests" ? ofCheckout(documents, provisions, own) : { scenarios: [], unreadable: [] };
  const declared = [...checkout.scenarios, ...checkout.unreadable];
  // A scenario that replaces one of the checkout's stays in that one's groups, unless it names its own.
  const written = own.written.map((scenario) =>
    scenario.groups.length > 0
      ? scenario
      : { ...scenario, groups: declared.find(({ name }) => name === scenario.name)?.groups ?? [] },
  );
  const all: Scenario[] = [...written, ...checkout.scenarios, ...provisions.map(scenarioOfFolder)];
  const hasUsualDefault = checkout.failure || declared.some(({ name }) => name === SYSTEM_TESTS_DEFAULT);
  const defaultName =
    written.find((scenario) => scenario.default)?.name ??
    (hasUsualDefault
      ? SYSTEM_TESTS_DEFAULT
      : provisions.length === 1
        ? provisions[0]
        : all.length === 1
          ? all[0]?.name
          : undefined);
  return {
    scenarios: all
      .filter((scenario, index) => all.findIndex(({ name }) => name === scenario.name) === index)
      .map((scenario) => ({ ...scenario, default: scenario.name === defaultName })),
    unreadable: checkout.unreadable.filter(({ name }) => !written.some((scenario) => scenario.name === name)),
    failure: checkout.failure,
    defaultName,
    checkoutProvisions: checkout.scenarios.map(({ provision }) => provision),
  };
}
