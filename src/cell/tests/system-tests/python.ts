import path from "node:path";
import { execa } from "execa";
import type { PythonInputs, PythonScenario } from "../../../recipe/exported-scenarios.js";
import { SCENARIOS_SOURCE, SYSTEM_TESTS_LAYOUT, SYSTEM_TESTS_SETUP } from "../../../recipe/layout.js";
import { lastObjectIn } from "../../../recipe/loose-json.js";
import type { Project } from "../../../recipe/project.js";
import type { Scenario } from "../../../recipe/scenarios.js";
import { unique } from "../../../support/collections.js";
import { InputError, type Problem } from "../../../support/errors.js";
import { findOnPath, PACKAGE_ROOT, statOf } from "../../../support/files.js";
import type { ProcessEnv } from "../../../support/process-env.js";
import { shellQuote } from "../../../support/quote.js";
import { lastLines } from "../../../support/tail.js";
import { MINUTE } from "../../../support/time.js";

export const TESTS = "tests/auto_inject";
export const PLUGIN_DIR = path.join(PACKAGE_ROOT, "assets", "pytest");

export interface Python {
  path: string;
  version: string;
}

type PythonScenarios = Record<string, PythonScenario>;

function requireCheckout({ root, layout }: Project, asker: string, files: string[], hint = ""): void {
  const missing = files.find((file) => !statOf(path.join(root, file)));
  if (layout.name !== "system-tests" || missing)
    throw new InputError(
      `${asker} needs a checkout of system-tests, and ${root} has no ${missing ?? SYSTEM_TESTS_LAYOUT.provisions}`,
      `Run it in the checkout, or pass --root.${hint}`,
    );
}

/** Does not resolve symlinks: a venv's Python is one, and uses the venv only when it is run by that path. */
function findPython(root: string, env: ProcessEnv): { file: string; fix: string } {
  const named = env.PROVISION_PYTHON;
  const inCheckout = `cd ${shellQuote(root)} &&`;
  if (!named) {
    const clear = statOf(path.join(root, "venv")) ? " rm -rf venv &&" : "";
    return { file: path.join(root, "venv/bin/python"), fix: `Run: ${inCheckout}${clear} ${SYSTEM_TESTS_SETUP}` };
  }
  const file = (named.includes("/") ? undefined : findOnPath(named, env)) ?? path.resolve(named);
  const install = `${shellQuote(file)} -m pip install -r ${shellQuote(path.join(root, "requirements.txt"))}`;
  const useVenv = `unset PROVISION_PYTHON and run: ${inCheckout} ${SYSTEM_TESTS_SETUP}`;
  return {
    file,
    fix: statOf(file)?.isFile()
      ? `If it is Python 3.12, run: ${install}\nElse ${useVenv}`
      : `Correct it, or ${useVenv}`,
  };
}

/** Runs one of the plugin's scripts in the checkout, and returns what its `report` printed. */
async function ask<T>(root: string, env: ProcessEnv, script: string, args: string[] = []): Promise<T & Python> {
  const { file, fix } = findPython(root, env);
  const whose = env.PROVISION_PYTHON ? "PROVISION_PYTHON" : "the checkout's Python";
  if (!statOf(file)?.isFile()) throw new InputError(`${whose}, ${file}, does not exist`, fix);
  const options = { cwd: root, env, extendEnv: false, timeout: 5 * MINUTE, stdin: "ignore", reject: false } as const;
  const result = await execa(file, [path.join(PLUGIN_DIR, script), ...args], options);
  const answer = result.failed ? undefined : lastObjectIn(result.stdout);
  if (answer?.version && !answer.error) return { ...answer, path: file } as T & Python;
  const cause = answer?.error ?? (lastLines(result.stderr ?? "", 3) || result.shortMessage || "it is not Python");
  const version = answer?.version ? ` (${answer.version})` : "";
  throw new InputError(`${whose}, ${file}${version}, cannot load the suite: ${cause}`, fix);
}

/** The checkout's machine scenarios, as its Python makes them. */
export function askForScenarios(project: Project, env: ProcessEnv) {
  requireCheckout(project, "export-scenarios", [SCENARIOS_SOURCE]);
  return ask<PythonInputs & { scenarios: PythonScenarios }>(project.root, env, "provision_export.py");
}

/** The values by the names that scenarios.yml has for them, such as `app_env.DD_ENV`. */
function flatten({ provision, agent_env, app_env }: Omit<PythonScenario, "groups">): Map<string, string> {
  const variables = Object.entries({ agent_env, app_env }).flatMap(([field, values]) =>
    Object.entries(values).map(([name, value]) => [`${field}.${name}`, value] as const),
  );
  return new Map([["provision", provision], ...variables]);
}

/** The tests would otherwise judge a machine that was provisioned for other values than they assume. */
function compare({ name, provision, agentEnv, appEnv, at }: Scenario, python: PythonScenario): Problem[] {
  const [ours, theirs] = [flatten({ provision, agent_env: agentEnv, app_env: appEnv }), flatten(python)];
  const shown = (value?: string) => (value === undefined ? "unset" : JSON.stringify(value));
  const differences = unique([...ours.keys(), ...theirs.keys()])
    .filter((key) => ours.get(key) !== theirs.get(key))
    .map((key) => `${key} is ${shown(ours.get(key))} here and ${shown(theirs.get(key))} in Python`);
  const message = `scenario ${name} differs from the one that the tests would use: ${differences.join("; ")}`;
  const hint =
    'Run "provision export-scenarios", and correct or remove any hand-written entry for it in scenarios.yml.';
  return differences.length > 0 ? [{ severity: "error", message, at, hint }] : [];
}

/** Has the checkout's Python load the suite, and compares its scenarios with ours. An `InputError` says how to fix it. */
export async function examinePython(project: Project, env: ProcessEnv, names: string[] = []): Promise<Python> {
  requireCheckout(project, "--system-tests", [TESTS, SCENARIOS_SOURCE], " Other suites run with --exec.");
  const args = [TESTS, ...names.map((name) => name.toUpperCase())];
  const answer = await ask<{ changed: string[]; scenarios: PythonScenarios }>(
    project.root,
    env,
    "provision_seams.py",
    args,
  );
  if (answer.changed.length > 0)
    throw new InputError(
      `this checkout has changed the classes that provision's pytest plugin uses: ${answer.changed.join("; ")}`,
      "Use a release of provision that knows this checkout, or an earlier checkout.",
    );
  const inPython = new Map(Object.entries(answer.scenarios).map(([name, values]) => [name.toUpperCase(), values]));
  const problems = names.flatMap((name): Problem[] => {
    const [ours, theirs] = [project.scenario(name), inPython.get(name.toUpperCase())];
    if (ours && theirs) return compare(ours, theirs);
    const message = `system-tests has no scenario ${name.toUpperCase()}, and so no tests for it`;
    const hint = `Name one that ${SCENARIOS_SOURCE} declares. --with-provision runs it on another provision.`;
    return [{ severity: "error", message, hint }];
  });
  if (problems.length > 0) throw new InputError(problems);
  return { path: answer.path, version: answer.version };
}
