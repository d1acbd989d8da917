import { describeDifferences, without } from "../inputs/compare.js";
import type { Plan } from "../model/plan.js";
import type { CellResult } from "../model/result.js";
import { planSelection } from "../plan/plan-cells.js";
import { planSettingsOf } from "../plan/settings.js";
import { defaultProvider, providersOf } from "../providers/index.js";
import { openProject } from "../recipe/project.js";
import { findResult } from "../results/find-result.js";
import { unique } from "../support/collections.js";
import { InputError } from "../support/errors.js";
import { statOf } from "../support/files.js";
import { DEFAULT_LOGS_DIR } from "../support/own-folders.js";
import { processEnvOf } from "../support/process-env.js";
import { MASK } from "../support/secrets/mask-stream.js";
import { type RepeatOptions, repeatedTests, repeatedVariables, requireUnsavedTests } from "./invocation.js";
import { type RunOptions, run } from "./run.js";

export interface RerunOptions extends Omit<RunOptions, "selection">, RepeatOptions {
  /** A saved result's id, or a unique prefix. */
  id: string;
  /** Results, a report, or a folder of them. The default is the log folder. */
  from?: string;
  /** Says what is repeated, before any machine starts. */
  onNotice?(message: string): void;
}

export interface RerunOutcome {
  saved: CellResult;
  /** Each with what differed from the saved run. There are several only with several `vms` or `set` values. */
  results: (CellResult & { differences: string[] })[];
}

/** A value such as `newest` or `5` means another release tomorrow. An exact one may name a build that is no release. */
const isFloating = (value: string, version: string) => !/\d/.test(value) || version.startsWith(`${value}.`);

/** The variables that make the steps install the saved versions. */
function pinnedVariables({ components, invocation }: CellResult, plan: Plan): Record<string, string> {
  const pinned = (plan.pins ?? []).flatMap(({ component, variable }) => {
    const [version, given] = [components[component], invocation?.variables[variable]];
    const canPin = version && !version.includes(MASK) && (given === undefined || isFloating(given, version));
    return canPin ? [[variable, version]] : [];
  });
  return Object.fromEntries(pinned);
}

/** The options that run a saved cell again, and its plan under them. */
export function repeatOf(saved: CellResult, options: Omit<RerunOptions, "id">): { options: RunOptions; plan: Plan } {
  const { scenario, library, weblog, env, vm, set } = saved;
  const processEnv = processEnvOf(options);
  // A cell from a cloud runs on the default provider, since a laptop seldom has the nightly's account.
  const isLocal = providersOf(options).find(({ name }) => name === saved.provider)?.isLocal;
  const provider = options.provider ?? (isLocal ? saved.provider : defaultProvider(processEnv, options));
  // On another machine, as with a downloaded artifact, the project is found as for any run.
  const savedRoot = saved.invocation?.root;
  const root = options.root ?? (savedRoot && statOf(savedRoot) ? savedRoot : undefined);
  const base = { ...options, root, provider, withProvision: options.withProvision ?? saved.withProvision };
  const project = openProject(base);
  if (!saved.invocation)
    requireUnsavedTests(
      saved.steps.filter(({ status }) => status !== "skipped").map(({ id }) => id),
      options,
    );
  const repeated = {
    ...base,
    ...repeatedTests(saved.invocation, options, project.root),
    selection: { scenario, library, weblog, env, set },
  };
  // An SSH host's VM is detected when it runs, and the saved one need not be among the project's.
  const isDetected = !options.vms?.length && planSettingsOf(base).provider.detectVm !== undefined;
  const definition = isDetected && saved.os ? { name: vm, ...saved.os } : project.vm(options.vms?.[0] ?? vm);
  const [plan] = planSelection(
    project,
    repeated.selection,
    definition ? [definition as Plan["vm"]] : [],
    planSettingsOf(repeated),
  );
  if (!plan) throw new InputError(`cannot plan the cell of ${saved.id}`);
  const variables = repeatedVariables({ ...saved.invocation?.variables, ...pinnedVariables(saved, plan) }, processEnv);
  const vms = isDetected ? undefined : options.vms?.length ? options.vms : [vm];
  return { options: { ...repeated, vms, variables: { ...variables, ...options.variables } }, plan };
}

/** What was not the same in the two runs. `pinned` are variables that differ only to install the same versions. */
function differencesBetween(saved: CellResult, now: CellResult, pinned: string[]): string[] {
  const inputsOf = ({ inputTree }: CellResult) => {
    const { variables = {}, ...parts } = inputTree ?? {};
    return {
      ...without(parts, "provider"),
      variables: typeof variables === "string" ? variables : without(variables, ...pinned),
    };
  };
  const change = (what: string, before: string | undefined, after: string | undefined) =>
    before && after && before !== after ? [`${what}: ${before} → ${after}`] : [];
  const components = unique([...Object.keys(saved.components), ...Object.keys(now.components)]);
  return [
    ...change("provider", saved.provider, now.provider),
    ...change("base image", saved.baseImage, now.baseImage),
    ...((saved.inputTree
      ? now.inputTree && describeDifferences(inputsOf(saved), inputsOf(now))
      : ["the saved result is of an earlier release, and does not describe its recipes or variables"]) ?? []),
    ...(Object.keys(saved.components).length === 0 ? ["the saved result has no versions, so none was pinned"] : []),
    ...components.flatMap((name) => change(name, saved.components[name], now.components[name])),
  ];
}

/** Runs a saved cell again, with its provision, variables and tests, and with the versions that it reported. */
export async function rerun(given: RerunOptions): Promise<RerunOutcome> {
  const saved = findResult(given.id, given.from ?? given.logsDir ?? DEFAULT_LOGS_DIR);
  const { options, plan } = repeatOf(saved, given);
  const pins = (plan.pins ?? []).filter(({ component }) => saved.components[component]);
  const unpinned = Object.entries(saved.components).filter(([name]) => !pins.some((pin) => pin.component === name));
  const variables = Object.entries({ ...options.variables, ...plan.given }).map(([name, value]) => `${name}=${value}`);
  if (variables.length > 0) given.onNotice?.(`with ${variables.join(" ")}`);
  if (unpinned.length > 0) given.onNotice?.(`no variable pins ${unpinned.map((pair) => pair.join(" ")).join(", ")}`);
  if (options.exec) given.onNotice?.(`with --exec ${options.exec}`);

  const withDifferences = (result: CellResult) => {
    const isAsSaved = (variable: string) => result.invocation?.variables[variable] === options.variables?.[variable];
    const pinned = pins.map(({ variable }) => variable).filter(isAsSaved);
    return { ...result, differences: differencesBetween(saved, result, pinned) };
  };
  const results = await run({ ...options, onResult: (result) => given.onResult?.(withDifferences(result)) });
  return { saved, results: results.map(withDifferences) };
}
