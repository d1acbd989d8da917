import type { Plan } from "../../../model/plan.js";
import { unique } from "../../../support/collections.js";
import { InputError } from "../../../support/errors.js";
import type { ProcessEnv } from "../../../support/process-env.js";
import { MINUTE } from "../../../support/time.js";
import type { SuiteScope, TestSuite } from "../suites.js";
import { hasKeys, KEYS } from "./environment.js";
import { runPytest } from "./pytest.js";
import { examinePython } from "./python.js";
import { TestsFailed } from "./test-log.js";

/** What system-tests' own jobs allow. */
const DEFAULT_LIMIT_MS = 50 * MINUTE;

/** A provision that gives the Agent a key sends its traces to Datadog, where the tests must then look. */
function requireKeys(plans: Plan[], env: ProcessEnv): void {
  const steps = hasKeys(env) ? [] : plans.flatMap((plan) => plan.steps);
  const step = steps.find(
    ({ kind, entry }) => kind === "provision" && /\$(\{|env:)?DD_API_KEY\b/.test(entry.remoteCommand ?? ""),
  );
  if (!step) return;
  const message = `step "${step.id}" sends traces to Datadog, so the tests need ${KEYS.join(" and ")}`;
  const hint = "Set both. Or add --with-provision local-auto-inject, which needs no account.";
  throw new InputError([{ severity: "error", message, at: step.entry.at, hint }]);
}

/** `--system-tests`: the onboarding tests of the checkout, on our machines. */
export async function systemTestsSuite(
  { project, plans, caller }: SuiteScope,
  limitMs = DEFAULT_LIMIT_MS,
): Promise<TestSuite> {
  const scenarios = plans.filter(({ unplanned }) => !unplanned).map(({ cell }) => cell.scenario);
  const python = await examinePython(project, caller.processEnv, unique(scenarios));
  requireKeys(plans, caller.processEnv);
  return {
    run: (cell) =>
      cell.recorder
        .step("system-tests", (onExit) => runPytest(cell, { python: python.path, limitMs }, onExit))
        .catch((error: unknown) => (error instanceof TestsFailed ? undefined : Promise.reject(error))),
  };
}
