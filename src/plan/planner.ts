import { baseOf, cacheKeyOf } from "../inputs/cache-key.js";
import { type Sources, sourcesOf, unmatchedWarning } from "../inputs/copies/sources.js";
import { listUpload } from "../inputs/copies/upload.js";
import { splitLocalScript } from "../inputs/local-script.js";
import { type OwnFolders, ownOutputOf } from "../inputs/own-output.js";
import { cachedStepInputs, InputReader, type StepInputs } from "../inputs/step-inputs.js";
import { ALL_VARIABLES, mayRead } from "../inputs/variable-use.js";
import type { Cell } from "../model/cell.js";
import type { Plan, PlannedStep, Variables } from "../model/plan.js";
import { hasLocalPart, runsContainers } from "../model/plan.js";
import type { Copy, OwnOutput, Step } from "../model/recipe.js";
import type { Vm } from "../model/vm.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import type { ProviderSettings } from "../providers/types.js";
import type { Project } from "../recipe/project.js";
import type { Provision, Weblog } from "../recipe/recipes.js";
import { missingFileHint } from "../recipe/text-file.js";
import { getOrCreate } from "../support/collections.js";
import { formatLocation, messageOf, type Problems } from "../support/errors.js";
import { statOf } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { secretSources } from "../support/secrets/variables.js";
import type { Axes } from "./axes.js";
import { downloadsOf } from "./downloads.js";
import { buildVariables, callerVariables, candidatesFor, expandVariables } from "./environment.js";
import { chooseEntry, explainMisses, type Facts, factsOf, lackingFacts, matches } from "./match.js";
import { orderSteps } from "./order.js";

export interface PlanSettings {
  /** The provider whose base image goes into the cache key. */
  provider: ProviderDescriptor;
  /** The caller's options, which also say where its logs and state go. */
  providerSettings?: ProviderSettings & OwnFolders;
  processEnv: ProcessEnv;
  /** Variables for the steps that the caller's own can replace, such as those of a run that is repeated. */
  variables?: Record<string, string>;
  axes?: Axes;
  /** Whether system-tests' suite judges the cells. */
  systemTests?: boolean;
  /** If given, a cell for which the stand-in provision has no entry is reported here, and is no error. */
  onUnsupported?(reason: string): void;
}

/** Turns cells into plans. It reads files and nothing else. What is wrong goes to `project.problems`. */
export class Planner {
  readonly #problems: Problems;
  readonly #caller: ReturnType<typeof callerVariables>;
  readonly #secretNames: string[];
  readonly #reader: InputReader;
  readonly #ownOutput: OwnOutput;
  readonly #sources = new Map<string, Sources>();

  constructor(
    private readonly project: Project,
    private readonly settings: PlanSettings,
  ) {
    const caller = settings.processEnv;
    this.#problems = project.problems;
    this.#caller = callerVariables(caller);
    this.#secretNames = secretSources(caller).map(([name]) => name);
    this.#reader = new InputReader(project.root);
    this.#ownOutput = ownOutputOf(settings.providerSettings ?? {}, caller);
  }

  /** `vm` stands in for the project's definition, for a host whose facts were detected. */
  plan(cell: Cell, vm: Vm | undefined = this.project.vm(cell.vm)): Plan | undefined {
    const scenario = this.project.scenario(cell.scenario);
    const provision = scenario && this.project.provision(scenario.provision, scenario.at);
    const weblog = this.project.weblog(cell.library, cell.weblog);
    if (!scenario || !provision) return undefined;
    const built = buildVariables(cell, scenario, provision, this.#caller, this.#problems);
    const given = { ...this.settings.variables, ...candidatesFor(cell.library, this.#caller.environment) };
    const variables = { ...built, given, environment: { ...built.environment, ...given, ...cell.set } };
    if (!vm) return undefined;

    const facts = factsOf(vm, cell.env, cell.library, weblog?.apps);
    const isStandIn = this.project.options.withProvision !== undefined;
    const { onUnsupported, systemTests } = this.settings;
    const unsupported =
      isStandIn && onUnsupported && provision.steps.find(({ entries }) => !chooseEntry(entries, facts));
    if (unsupported) return void onUnsupported(lackingFacts(unsupported, facts));
    const onMiss = (step: Step) =>
      this.#problems.error(`step "${step.id}" has no entry for ${vm.name}`, step.at, explainMisses(step, facts));
    const { steps, cached } = this.planSteps(orderSteps(provision, weblog, this.#problems), facts, variables, onMiss);
    if (!weblog) return undefined;
    const { provider, providerSettings: settings = {} } = this.settings;
    const base = baseOf(vm, provider, { settings, runsContainers: runsContainers(weblog.apps) });
    const layerKeys = cached.map((_, index) => cacheKeyOf(base, cached.slice(0, index + 1)));
    return {
      cell: { ...cell, scenario: scenario.name },
      root: this.project.root,
      vm,
      base,
      ...variables,
      steps,
      // A stand-in's checks do not know the scenario, which may expect no trace, so the scenario's suite replaces them.
      checks: this.planChecks(isStandIn && systemTests ? { checks: [] } : provision, weblog, facts, scenario),
      apps: weblog.apps,
      pins: provision.pins.concat(weblog.pins).filter(({ filters }) => matches(filters, facts)),
      downloadLogs: downloadsOf(provision, weblog, variables.environment),
      cacheKey: layerKeys.at(-1) ?? null,
      layerKeys,
      rebootsAfterCachedSteps: this.project.layout.name === "system-tests",
    };
  }

  /** Chooses each step's entry, and checks the files that those entries need. */
  planSteps(ordered: Step[], facts: Facts, variables: Variables, onMiss: (step: Step) => undefined) {
    const steps = ordered.flatMap((step): PlannedStep[] => {
      const entry = chooseEntry(step.entries, facts);
      if (!entry) return onMiss(step) ?? [];
      const copies = entry.copyFiles.map(({ localPath, remotePath, ...rest }) => ({
        ...rest,
        localPath: expandVariables(localPath, variables.environment),
        remotePath: remotePath && expandVariables(remotePath, variables.environment),
        ownOutput: this.#ownOutput,
      }));
      return [{ id: step.id, kind: step.kind, cache: step.cache, options: step.options, entry, copies }];
    });
    this.checkFiles(steps);
    return { steps, cached: this.#cachedInputs(steps, variables) };
  }

  /** Once a local command has run, any file may have appeared. */
  checkFiles(steps: Pick<PlannedStep, "entry" | "copies">[]): void {
    const { root } = this.project;
    for (const step of steps) {
      const { localScript, placeOf } = step.entry;
      const script = localScript && splitLocalScript(root, localScript);
      if (script && !statOf(script.file)?.isFile()) {
        const hint = missingFileHint(root, script.name);
        this.#problems.error(`local-script ${script.name} does not exist`, placeOf("local-script"), hint);
      }
      for (const pattern of step.entry.localInputs ?? []) {
        if (sourcesOf(root, pattern).found.length === 0)
          this.#problems.error(`local_inputs: ${pattern} matches nothing`, placeOf("local_inputs"));
      }
      if (hasLocalPart(step)) return;
      for (const copy of step.copies) this.#checkCopy(copy);
    }
  }

  #checkCopy(copy: Copy): void {
    const { root } = this.project;
    const { localPath, at } = copy;
    try {
      const { missing, unmatched } = getOrCreate(this.#sources, localPath, () => {
        const sources = sourcesOf(root, localPath);
        // This throws if two matches would land under one name.
        if (sources.isPattern && sources.missing.length === 0) listUpload(root, [copy]);
        return sources;
      });
      for (const name of missing)
        this.#problems.error(`copy source ${name} does not exist`, at, missingFileHint(root, name));
      for (const pattern of unmatched)
        this.#problems.warn(unmatchedWarning(pattern), at, `Paths are relative to the project root, ${root}.`);
    } catch (error) {
      this.#problems.error(`cannot copy ${localPath}: ${messageOf(error)}`, at);
    }
  }

  #cachedInputs(steps: PlannedStep[], variables: Variables): StepInputs[] {
    let named: string[] = [];
    for (const step of steps.filter(({ cache }) => cache)) {
      try {
        named = [...named, ...this.#reader.namesIn(step, this.#secretNames)];
      } catch (error) {
        this.#problems.error(`cannot read a copied file: ${messageOf(error)}`, step.entry.placeOf("copy_files"));
        return [];
      }
      if (!step.options.populateEnv) continue;
      this.#warnOfSecrets(step, named, variables);
      named = [];
    }
    return cachedStepInputs(steps, variables, () => this.#reader);
  }

  #warnOfSecrets({ entry: { at } }: PlannedStep, named: string[], { secrets }: Variables): void {
    for (const name of this.#secretNames.filter((name) => named.includes(name))) {
      const hint =
        "What it writes stays in the image, and a new value does not rebuild it. Use it in an uncached step.";
      this.#problems.warn(`a cached step names the secret ${name}`, at, hint);
    }
    if (named.includes(ALL_VARIABLES) && Object.keys(secrets).length > 0) {
      const hint = "What it writes stays in the image. Name the variables that it needs, or do not cache it.";
      this.#problems.warn("a cached step reads all its variables, secrets among them", at, hint);
    }
  }

  /** Whether a step, a file that it copies or a check names the variable. */
  names({ steps, checks }: Plan, variable: string): boolean {
    if (JSON.stringify([checks, steps.map(({ entry }) => entry.copyFiles)]).includes(variable)) return true;
    try {
      return steps.some((step) => mayRead(this.#reader.namesIn(step, [variable]), variable));
    } catch {
      // The step reports a file that cannot be read.
      return true;
    }
  }

  planChecks(
    provision: Pick<Provision, "checks">,
    weblog: Weblog,
    facts: Facts,
    scenario?: { name: string; checks?: Plan["checks"] },
  ) {
    const all = [...weblog.checks, ...provision.checks, ...(scenario?.checks ?? [])];
    const checks = all.filter((check) => matches(check.filters, facts));
    for (const check of checks) {
      const first = checks.find(({ id }) => id === check.id);
      if (first && first !== check) {
        this.#problems.error(
          `check id "${check.id}" is used twice`,
          check.at,
          `The first is at ${formatLocation(first.at)}.`,
        );
      }
    }
    return checks;
  }
}
