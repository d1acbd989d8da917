import type { RunContext } from "../cell/context.js";
import { cellInputs, hasUnknownInputs } from "../inputs/cell-inputs.js";
import { watchCommands } from "../inputs/command-inputs.js";
import { InputReader } from "../inputs/step-inputs.js";
import type { Plan } from "../model/plan.js";
import { canApply } from "../recipe/manifests/load.js";
import { manifestFiles } from "../recipe/manifests/manifests.js";
import type { Project } from "../recipe/project.js";
import { getOrCreate } from "../support/collections.js";
import type { Watched } from "../support/file-digests.js";
import { digestOf } from "../support/files.js";

/** Digests of all that a cell's result speaks for: recipes, files, variables, provider, checks and tests. */
export class TestedInputs {
  readonly #reader: InputReader;
  readonly #ofPlan = new Map<Plan, string>();
  readonly #manifests = new Map<string, string>();
  readonly #commands = new Map<string, Watched>();

  constructor(
    private readonly project: Project,
    private readonly context: RunContext,
  ) {
    this.#reader = new InputReader(project.root);
  }

  /** The manifests that can decide the cell's checks. */
  #manifestsFor({ checks, cell }: Plan): string {
    const { project } = this;
    if (checks.length === 0) return "";
    return getOrCreate(this.#manifests, cell.library, () => {
      const libraries = new Set([cell.library]);
      const files = [...manifestFiles(project)].filter(([component]) => canApply(project, component, libraries));
      return digestOf(files.map(([component, file]) => [component, project.documents.read(file)?.value]));
    });
  }

  /** What the cell's local commands may read, if it has any. */
  #localInputsOf({ steps, root }: Plan): Watched | undefined {
    const commands = steps.flatMap(({ entry }) => [entry.localCommand ?? [], entry.localScript ?? []].flat());
    if (commands.length === 0) return undefined;
    const watch = () => watchCommands(commands, root, this.project, this.context);
    return getOrCreate(this.#commands, JSON.stringify(commands), watch);
  }

  #read(plan: Plan, reader: InputReader): string {
    try {
      return digestOf([cellInputs(plan, reader), this.#manifestsFor(plan), this.project.options]);
    } catch {
      // The step that copies the file will say what is wrong with it.
      return "unreadable";
    }
  }

  /** What the project's files say, which is the same on every runner of one commit. */
  ofProject(plan: Plan): string {
    return getOrCreate(this.#ofPlan, plan, () => this.#read(plan, this.#reader));
  }

  /** Undefined if they cannot be known. */
  of(plan: Plan): string | undefined {
    if (plan.unplanned || hasUnknownInputs(plan) || this.ofProject(plan) === "unreadable") return undefined;
    const { provider, suites, untilStep } = this.context;
    // Sixteen bits show a change, and confirm no guess at a secret.
    const secrets = digestOf(plan.secrets).slice(0, 4);
    return digestOf([
      this.ofProject(plan),
      secrets,
      provider.name,
      provider.settings,
      suites.map((suite) => suite.inputs(plan)),
      untilStep,
      this.#localInputsOf(plan)?.digest(),
    ]);
  }

  /** Whether the files are still what they were when the run began. Cells copy them as they are at their turn. */
  areUnchanged(plan: Plan): boolean {
    return (
      this.#read(plan, new InputReader(plan.root)) === this.ofProject(plan) &&
      (this.#localInputsOf(plan)?.isUnchanged() ?? true) &&
      this.context.suites.every((suite) => suite.isUnchanged())
    );
  }
}
