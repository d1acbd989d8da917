import path from "node:path";
import * as z from "zod/mini";
import type { Vm } from "../model/vm.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import type { ProviderSource } from "../providers/index.js";
import { BUILT_IN_PROVIDERS, providersOf } from "../providers/index.js";
import { getOrCreate, unique } from "../support/collections.js";
import { type Location, Problems } from "../support/errors.js";
import { namesIn } from "../support/files.js";
import { suggest } from "../support/words.js";
import { Documents } from "./documents.js";
import { findRoot, type Layout } from "./layout.js";
import { type Provision, readProvision, readWeblog, type Weblog } from "./recipes.js";
import { listScenarios, type ScenarioList } from "./scenario-list.js";
import type { Scenario } from "./scenarios.js";
import { readShippedProvision, shippedProvisionNames } from "./shipped-provision.js";
import { findFile } from "./text-file.js";
import { readTransientErrors, type TransientErrors } from "./transient-errors.js";
import { readVms } from "./vms.js";

/** What changes how a project is read. Plain values only: a kept machine saves them, for `resume`. */
export const projectOptionsSchema = z.object({
  /** The project's or a shipped provision, in place of every scenario's own. */
  withProvision: z.optional(z.string()),
});

export type ProjectOptions = z.output<typeof projectOptionsSchema>;

export interface ProjectSelection extends ProviderSource, ProjectOptions {
  root?: string;
}

export const openProject = (selection: ProjectSelection): Project =>
  new Project(selection.root, z.parse(projectOptionsSchema, selection), providersOf(selection));

/**
 * A folder of recipes, read on demand and once. Look-ups record what is wrong in `problems` and
 * return undefined, so that a caller can go on and report everything together.
 */
export class Project {
  readonly root: string;
  readonly layout: Layout;
  readonly problems = new Problems();
  readonly documents: Documents;
  readonly #memory = new Map<string, unknown>();

  /** Without `root`: the nearest project from here upwards, else the shipped recipes. */
  constructor(
    root?: string,
    readonly options: ProjectOptions = {},
    readonly providers: ProviderDescriptor[] = BUILT_IN_PROVIDERS,
  ) {
    ({ root: this.root, layout: this.layout } = findRoot(root));
    this.documents = new Documents(this.root, this.problems);
  }

  #once<T>(key: string, make: () => T): T {
    return getOrCreate(this.#memory, key, make) as T;
  }

  #namesIn(...parts: string[]): string[] {
    return namesIn(path.join(this.root, ...parts));
  }

  #provisionFile(name: string): string | undefined {
    return findFile(this.root, path.join(this.layout.provisions, name, "provision.yml"));
  }

  get provisionNames(): string[] {
    return this.#once("provisions", () =>
      this.#namesIn(this.layout.provisions).filter((name) => this.#provisionFile(name)),
    );
  }

  get libraries(): string[] {
    return this.#once("libraries", () =>
      this.#namesIn(this.layout.weblogs).filter((library) => this.weblogNames(library).length > 0),
    );
  }

  weblogNames(library: string): string[] {
    return this.#once(`weblogs ${library}`, () =>
      this.#namesIn(this.layout.weblogs, library).flatMap((file) => /^provision_(.+)\.ya?ml$/.exec(file)?.[1] ?? []),
    );
  }

  get vms(): Vm[] {
    return this.#once("vms", () => readVms(this.documents, this.layout.vms, this.providers));
  }

  get transientErrors(): TransientErrors {
    return this.#once("transient", () => readTransientErrors(this.documents, this.layout.transientErrors));
  }

  get #scenarioList(): ScenarioList {
    return this.#once("scenarios", () => listScenarios(this.documents, this.layout, this.provisionNames));
  }

  /** The declared scenarios, then each provision folder as a scenario of its own name. */
  get scenarios(): Scenario[] {
    return this.#scenarioList.scenarios;
  }

  /** Their problems count only where one of them is asked for. */
  get unreadableScenarios(): ScenarioList["unreadable"] {
    return this.#scenarioList.unreadable;
  }

  get defaultScenario(): Scenario | undefined {
    return this.scenarios.find(({ name }) => name === this.#scenarioList.defaultName);
  }

  scenario(given: string | undefined, at?: Location): Scenario | undefined {
    const all = [...this.scenarios, ...this.unreadableScenarios];
    const names = all.map((scenario) => scenario.name);
    const name = given ?? this.#scenarioList.defaultName;
    if (name === undefined) {
      const hint = `Name one, or mark one "default: true" in scenarios.yml. ${suggest("", names)}`;
      return this.problems.error("there is no default scenario", undefined, hint);
    }
    const found = findNamed(all, name);
    if (found && "problem" in found) return void this.problems.add(found.problem);
    if (found) return found;
    const { failure } = this.#scenarioList;
    if (failure) return void this.problems.add(failure);
    return this.problems.error(`unknown scenario "${name}"`, at, suggest(name, names));
  }

  /** What a scenario that names this provision runs. */
  provision(name: string, at?: Location): Provision | undefined {
    const { withProvision } = this.options;
    if (withProvision !== undefined) return this.#once("stand-in", () => this.#standIn(folderOf(withProvision)));
    return this.#once(`provision ${name}`, () => {
      const file = this.#provisionFile(name);
      if (file) return readProvision(this.documents, file);
      const missing = path.join(this.layout.provisions, name, "provision.yml");
      return this.problems.error(`${missing} does not exist`, at, suggest(name, this.provisionNames));
    });
  }

  #standIn(name: string): Provision | undefined {
    const file = this.provisionNames.includes(name) && this.#provisionFile(name);
    if (file) return readProvision(this.documents, file);
    const shipped = shippedProvisionNames();
    if (shipped.includes(name)) return readShippedProvision(name, this.documents);
    const hint = suggest(name, unique([...this.provisionNames, ...shipped]));
    return this.problems.error(`--with-provision names an unknown provision, "${name}"`, undefined, hint);
  }

  weblog(library: string, name: string, at?: Location): Weblog | undefined {
    return this.#once(`weblog ${library}/${name}`, () => {
      if (!this.libraries.includes(library)) {
        return this.problems.error(`unknown library "${library}"`, at, suggest(library, this.libraries));
      }
      const missing = path.join(this.layout.weblogs, library, `provision_${name}.yml`);
      const file = findFile(this.root, missing);
      if (file) return readWeblog(this.documents, file, name);
      const other = this.libraries.find((candidate) => this.weblogNames(candidate).includes(name));
      const hint = other ? `It belongs to --vm-library ${other}.` : suggest(name, this.weblogNames(library));
      return this.problems.error(`unknown weblog "${name}": ${missing} does not exist`, at, hint);
    });
  }

  vm(name: string): Vm | undefined {
    const byName = this.#once("vms by name", () => new Map(this.vms.map((vm) => [vm.name, vm])));
    return (
      byName.get(name) ?? this.problems.error(`unknown VM "${name}"`, undefined, suggest(name, [...byName.keys()]))
    );
  }
}

/** Shell completion of a provision folder gives a path. */
const folderOf = (name: string) => path.basename(name.replace(/\/provision\.ya?ml$/, ""));

const fold = (name: string) => name.normalize().toLowerCase();

export const findNamed = <T extends { name: string }>(all: T[], name: string): T | undefined =>
  all.find((item) => item.name === name) ?? all.find((item) => fold(item.name) === fold(folderOf(name)));
