// The one description of what a cell depends on. The cache key, resume, carry-over, merging, rerun and
// --changed-since each compare a part of it.

import path from "node:path";
import type { InputTree } from "../model/inputs.js";
import { hasLocalPart, type Plan, type PlannedStep } from "../model/plan.js";
import type { Layout } from "../recipe/layout.js";
import type { Project } from "../recipe/project.js";
import { getOrCreate, unique } from "../support/collections.js";
import { digestOf, realPathOf } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { type CommandInputs, commandInputs, finderForVariablesOf, type LocalCommand } from "./command-inputs.js";
import { summaryOf, UNKNOWN } from "./compare.js";
import { ManifestInputs } from "./manifest-inputs.js";
import { isOwnOutput, type OwnFolders } from "./own-output.js";
import { InputReader } from "./step-inputs.js";
import { SuiteInputs } from "./suite-inputs.js";
import { workTreeFiles, workTreeOf } from "./work-tree.js";

export type CellInputs = {
  VM: string;
  provider: string;
  /** The provision that stands in for the scenario's own, if any. */
  provision: string;
  variables: InputTree;
  /** Only their names. */
  secrets: InputTree;
  /** By id, each step's definition and the files that it copies. */
  steps: InputTree;
  /** By step, the files that are copied after a local command, which may have made them. */
  generatedFiles: InputTree;
  checks: string;
  apps: string;
  rules: InputTree;
  tests: InputTree;
  suiteFiles: InputTree;
  execFiles: InputTree;
  localFiles: InputTree;
  /** The caller's variables that `--exec` and local commands may read. */
  commandVariables: InputTree;
};

export interface InputSettings extends OwnFolders {
  provider?: { name: string; settings: object };
  processEnv: ProcessEnv;
  exec?: string;
  execDir?: string;
  execInputs?: string[];
  systemTests?: boolean;
  untilStep?: string;
  /** For `--changed-since`, which compares one repository: its files, and which manifests may differ. */
  revision?: { files(): string[]; mayDiffer(manifest: string): boolean };
}

/** What a describer passes on to the next, so that it is worked out only once. */
function sharedBy(project: Project, { processEnv, revision, ...folders }: InputSettings) {
  return {
    manifests: new ManifestInputs(project, revision?.mayDiffer),
    findVariables: finderForVariablesOf(processEnv),
    isOurs: isOwnOutput(project.root, folders, processEnv),
  };
}

const NO_COMMAND: CommandInputs = { files: {}, variables: {} };

/** Recipes are left out of the work tree: each cell's other parts already describe its own. */
function isRecipe(file: string, { provisions, weblogs, vms, matrix }: Layout): boolean {
  const isNamed = /^(provision(_.+)?|scenarios|known-failures|transient-errors)\.ya?ml$/.test(path.basename(file));
  const isIn = (place: string) => file === place || file.startsWith(`${place}/`);
  return (
    file === matrix || (isIn(vms) && /\.(ya?ml|json)$/.test(file)) || (isNamed && [provisions, weblogs].some(isIn))
  );
}

const localCommandsOf = ({ steps, root }: Plan): LocalCommand[] =>
  steps.filter(hasLocalPart).map(({ entry: { localCommand, localScript, localInputs } }) => ({
    text: [localCommand, localScript].join("\n"),
    cwd: realPathOf(root),
    declared: localInputs,
  }));

/** Describes cells as their files were when it first looked at them. */
export class InputDescriber {
  readonly #reader: InputReader;
  readonly #cells = new Map<Plan, CellInputs>();
  readonly #commands = new Map<string, CommandInputs>();
  #suite: SuiteInputs | undefined;

  constructor(
    private readonly project: Project,
    private readonly settings: InputSettings,
    private readonly shared = sharedBy(project, settings),
  ) {
    this.#reader = new InputReader(project.root);
  }

  /** A describer that sees the files as they are now. */
  again(): InputDescriber {
    return new InputDescriber(this.project, this.settings, this.shared);
  }

  of(plan: Plan): CellInputs {
    return getOrCreate(this.#cells, plan, () => this.#describe(plan));
  }

  /** The digest that lets a later run keep the cell's result. Undefined if its inputs cannot be known. */
  digestOf(plan: Plan): string | undefined {
    const inputs = this.of(plan);
    // A local command can make a copied file from anything, even from a download.
    return summaryOf(inputs) === UNKNOWN || Object.keys(inputs.generatedFiles).length > 0
      ? undefined
      : summaryOf(inputs);
  }

  /** The files on this machine that the cell's steps copy or run. */
  sourcesOf(plan: Plan): string[] {
    return plan.steps.flatMap((step) => this.#contentOf(step).sources);
  }

  #describe(plan: Plan): CellInputs {
    const { project, settings, shared } = this;
    const { exec, execDir = process.cwd(), execInputs: declared, untilStep } = settings;
    const { scenario } = plan.cell;
    if (settings.systemTests) this.#suite ??= new SuiteInputs(project, settings.processEnv);
    const suite = this.#suite;
    const groups = project.scenarios.find(({ name }) => name === scenario)?.groups;
    const { steps, generatedFiles, generatedSources } = this.#stepsOf(plan);
    const local = this.#readBy(localCommandsOf(plan), generatedSources);
    const tested = this.#readBy(exec ? [{ text: exec, cwd: realPathOf(execDir), declared }] : [], generatedSources);
    return {
      VM: digestOf([plan.vm, plan.base]),
      provider: digestOf([settings.provider?.name, settings.provider?.settings]),
      provision: plan.unplanned ? UNKNOWN : digestOf([project.options.withProvision]),
      variables: Object.fromEntries(Object.entries(plan.environment).map(([name, value]) => [name, `=${value}`])),
      secrets: Object.fromEntries(Object.keys(plan.secrets).map((name) => [name, "set"])),
      steps,
      generatedFiles,
      checks: digestOf(plan.checks.map(({ at: _, ...check }) => check)),
      apps: digestOf(plan.apps),
      rules: shared.manifests.rulesFor(plan, suite),
      tests: {
        ...(exec && { "--exec": digestOf(exec) }),
        ...(suite && { "--system-tests": digestOf([suite.settings, groups]) }),
        ...(untilStep && { "--until-step": digestOf(untilStep) }),
      },
      suiteFiles: suite?.filesFor(scenario) ?? {},
      execFiles: tested.files,
      localFiles: local.files,
      commandVariables: { ...local.variables, ...tested.variables },
    };
  }

  #stepsOf(plan: Plan) {
    const steps = new Map<string, InputTree>();
    const generatedFiles = new Map<string, InputTree>();
    const generatedSources: string[] = [];
    for (const [index, step] of plan.steps.entries()) {
      const name = steps.has(step.id) ? `${step.id} (${index + 1})` : step.id;
      const { commands, files, sources } = this.#contentOf(step);
      const definition = digestOf([index, step.kind, step.cache, step.options, commands]);
      if (step.copies.length > 0 && plan.steps.slice(0, index + 1).some(hasLocalPart)) {
        const paths = step.copies.map(({ localPath, remotePath, exclude }) => [localPath, remotePath, exclude]);
        steps.set(name, { definition, paths: digestOf(paths) });
        generatedFiles.set(name, { files });
        generatedSources.push(...sources.map(realPathOf));
      } else steps.set(name, { definition, files });
    }
    return { steps: Object.fromEntries(steps), generatedFiles: Object.fromEntries(generatedFiles), generatedSources };
  }

  #contentOf(step: PlannedStep) {
    try {
      return this.#reader.contentOf(step);
    } catch {
      // The step itself reports what is wrong with its files.
      return { commands: "", files: { "a file that cannot be read": UNKNOWN }, sources: [] };
    }
  }

  #readBy(commands: LocalCommand[], copied: string[]): CommandInputs {
    if (commands.length === 0) return NO_COMMAND;
    const { settings, shared } = this;
    const root = realPathOf(this.project.root);
    const workTree = (cwd: string) =>
      (
        settings.revision?.files() ??
        unique([root, cwd].map(workTreeOf)).flatMap((top) => workTreeFiles(top, shared.isOurs))
      ).filter((file) => !isRecipe(path.relative(root, file), this.project.layout));
    return getOrCreate(this.#commands, JSON.stringify([commands, copied]), () =>
      commandInputs(commands, copied, { ...shared, root, env: settings.processEnv, workTree }),
    );
  }
}
