import path from "node:path";
import * as z from "zod/mini";
import type { Vm } from "../model/vm.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import type { ProviderSource } from "../providers/index.js";
import { BUILT_IN_PROVIDERS, providersOf } from "../providers/index.js";
import { getOrCreate, unique } from "../support/collections.js";
import { type Location, Problems } from "../support/errors.js";
import { namesIn } from "../support/files.js";
import { nearest, suggest } from "../support/words.js";
import { Documents } from "./documents.js";
import { findRoot, type Layout, WEBLOG_FILE } from "./layout.js";
import { type Provision, readProvision, readWeblog, type Weblog } from "./recipes.js";
import { listScenarios, listShippedScenarios, type ScenarioList } from "./scenario-list.js";
import type { Scenario } from "./scenarios.js";
import { resolveShippedFiles, shippedProvisionFile, shippedProvisionNames } from "./shipped.js";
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
 * A folder of recipes, read on demand and once. Look-ups record errors in `problems` and
 * return undefined, so that a caller can go on and report everything together.
 */
export class Project {
  readonly root: string;
  readonly layout: Layout;
  readonly problems = new Problems();
  readonly documents: Documents;
  readonly #cache = new Map<string, unknown>();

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
    return getOrCreate(this.#cache, key, make) as T;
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
      this.#namesIn(this.layout.weblogs, library).flatMap((file) => WEBLOG_FILE.exec(file)?.[1] ?? []),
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

  /** A checkout has scenarios of the same names as some of these, and one that it lacks must not become ours. */
  get #shippedScenarios(): Scenario[] {
    return this.#once("shipped scenarios", () =>
      this.layout.name === "own" ? listShippedScenarios(this.documents) : [],
    );
  }

  get defaultScenario(): Scenario | undefined {
    return (this.scenarios.length > 0 ? this.scenarios : this.#shippedScenarios).find((scenario) => scenario.default);
  }

  /** The project's scenario of that name, else the package's. */
  scenario(given: string | undefined, at?: Location): Scenario | undefined {
    const all = [...this.scenarios, ...this.unreadableScenarios];
    const names = all.map((scenario) => scenario.name);
    const name = given ?? this.#scenarioList.defaultName ?? this.defaultScenario?.name;
    if (name === undefined) {
      const hint = `Name one, or mark one "default: true" in scenarios.yml. ${suggest("", names)}`;
      return this.problems.error("there is no default scenario", undefined, hint);
    }
    const found = findNamed(all, name) ?? findNamed(this.#shippedScenarios, name);
    if (found) return "problem" in found ? void this.problems.add(found.problem) : found;
    const { failure } = this.#scenarioList;
    if (failure) return void this.problems.add(failure);
    const shipped = this.#shippedScenarios.map((scenario) => scenario.name);
    const hint = suggest(name, nearest(name, shipped) ? unique([...names, ...shipped]) : names);
    return this.problems.error(`unknown scenario "${name}"`, at, hint);
  }

  /** What a scenario that names this provision runs: the project's folder of that name, else the package's. */
  provision(named: string, at?: Location): Provision | undefined {
    const { withProvision } = this.options;
    const name = withProvision === undefined ? named : folderOf(withProvision);
    return this.#once(`provision ${name}`, () => {
      const mayBeShipped = withProvision !== undefined || !this.#scenarioList.checkoutProvisions.includes(name);
      const shipped = mayBeShipped ? shippedProvisionNames() : [];
      const file = this.#provisionFile(name) ?? (shipped.includes(name) && shippedProvisionFile(name));
      if (!file) {
        const hint = suggest(name, unique([...this.provisionNames, ...shipped]));
        return withProvision === undefined
          ? this.problems.error(`${path.join(this.layout.provisions, name, "provision.yml")} does not exist`, at, hint)
          : this.problems.error(`--with-provision names an unknown provision, "${name}"`, undefined, hint);
      }
      const provision = readProvision(this.documents, file);
      if (provision) resolveShippedFiles(this.root, [...provision.steps, provision.testedComponents, provision.vmLogs]);
      return provision;
    });
  }

  weblog(library: string, name: string, at?: Location): Weblog | undefined {
    return this.#once(`weblog ${library}/${name}`, () => {
      if (!this.libraries.includes(library)) {
        return this.problems.error(`unknown library "${library}"`, at, suggest(library, this.libraries));
      }
      const missing = path.join(this.layout.weblogs, library, `provision_${name}.yml`);
      const file = findFile(this.root, missing);
      if (file) {
        const weblog = readWeblog(this.documents, file, name);
        resolveShippedFiles(this.root, [weblog?.langVariant, weblog?.app]);
        return weblog;
      }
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
