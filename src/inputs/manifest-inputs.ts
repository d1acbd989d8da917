import path from "node:path";
import type { InputTree } from "../model/inputs.js";
import type { Plan } from "../model/plan.js";
import { canApply } from "../recipe/manifests/load.js";
import { ManifestReader, type Rule } from "../recipe/manifests/manifest-file.js";
import { manifestFiles } from "../recipe/manifests/manifests.js";
import type { Project } from "../recipe/project.js";
import { getOrCreate } from "../support/collections.js";
import { Problems } from "../support/errors.js";
import { digestOf, readIfPresent } from "../support/files.js";
import { SUITE_DIR, type SuiteInputs } from "./suite-inputs.js";

/** A key as a folder, so that one is a prefix of another only by whole segments. */
const folderOf = (key: string) =>
  key
    .replace(/\[.*$/s, "")
    .split(/::|\//)
    .flatMap((part) => (part && part !== "." ? `${part}/` : []))
    .join("");

interface Manifest {
  rules: (Rule & { folder: string })[];
  /** Its text, if some of it could not be read. */
  unreadable?: string;
}

const coversWeblog = ({ weblogs, excludedWeblogs }: Rule, weblog: string) =>
  (weblogs?.includes(weblog) ?? true) && !excludedWeblogs.includes(weblog);

/** Leaves out the reason and the place, which decide nothing. */
const meaningOf = ({ key, marker, inside, outside }: Rule) =>
  JSON.stringify([key, marker, inside.map(String), outside.map(String)]);

/** Finds the rules that can decide a cell's checks and tests, which are few of a real manifest's. */
export class ManifestInputs {
  readonly #manifests = new Map<string, Manifest>();
  readonly #answers = new Map<string, InputTree>();

  constructor(
    private readonly project: Project,
    /** Real manifests take long to read, so a caller can leave out those that it knows to be unchanged. */
    private readonly isWanted: (file: string) => boolean = () => true,
  ) {}

  #read(component: string, file: string): Manifest {
    const doc = this.project.documents.read(file);
    const problems = new Problems();
    const rules = doc ? new ManifestReader(component, problems, "warning").read(doc) : [];
    return {
      rules: rules.map((rule) => ({ ...rule, folder: folderOf(rule.key) })),
      unreadable: doc && !problems.hasErrors ? undefined : readIfPresent(path.join(this.project.root, file)),
    };
  }

  /** By manifest file. */
  rulesFor({ checks, cell }: Plan, suite: SuiteInputs | undefined): InputTree {
    if (checks.length === 0 && !suite) return {};
    const ids = [...checks.map(({ id }) => folderOf(id)), ...(suite ? [`${SUITE_DIR}/`] : [])];
    const governs = ({ folder, key }: Manifest["rules"][number]) =>
      ids.some((id) => id.startsWith(folder)) ||
      (folder.startsWith(`${SUITE_DIR}/`) && suite?.concerns(key.split("::")[0] ?? "", cell.scenario));
    return getOrCreate(this.#answers, JSON.stringify([cell.scenario, cell.library, cell.weblog, ids]), () => {
      const tree: InputTree = {};
      for (const [component, file] of manifestFiles(this.project)) {
        if (!canApply(this.project, component, new Set([cell.library])) || !this.isWanted(file)) continue;
        const { rules, unreadable } = getOrCreate(this.#manifests, file, () => this.#read(component, file));
        const meanings = rules.filter((rule) => governs(rule) && coversWeblog(rule, cell.weblog)).map(meaningOf);
        if (meanings.length > 0 || unreadable) tree[file] = digestOf([meanings.sort(), unreadable]);
      }
      return tree;
    });
  }
}
