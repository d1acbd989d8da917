import type { Plan } from "../../model/plan.js";
import { ManifestReader, type Rule } from "../../recipe/manifests/manifest-file.js";
import { manifestFiles } from "../../recipe/manifests/manifests.js";
import type { Project } from "../../recipe/project.js";
import { getOrCreate, unique } from "../../support/collections.js";
import { Problems } from "../../support/errors.js";
import { SUITE_DIR, type Suite } from "./suite.js";

/** As a folder, so that one key is a prefix of another only by whole segments. */
const folderOf = (key: string) =>
  key
    .replace(/\[.*$/s, "")
    .split(/::|\//)
    .flatMap((part) => (part && part !== "." ? `${part}/` : []))
    .join("");

interface Manifest {
  rules: (Rule & { folder: string })[];
  isBroken: boolean;
}

function read(project: Project, component: string): Manifest {
  const file = manifestFiles(project).get(component);
  const doc = file === undefined ? undefined : project.documents.read(file);
  // An entry that cannot be read becomes a rule with no marker, and is compared as any other.
  const problems = new Problems();
  const rules = doc ? new ManifestReader(component, problems, "warning").read(doc) : [];
  return {
    rules: rules.map((rule) => ({ ...rule, folder: folderOf(rule.key) })),
    isBroken: problems.hasErrors || (file !== undefined && !doc),
  };
}

const coversWeblog = ({ weblogs, excludedWeblogs }: Rule, weblog: string) =>
  (weblogs?.includes(weblog) ?? true) && !excludedWeblogs.includes(weblog);

/** Not its reason or its place, which decide nothing. */
const meaningOf = ({ key, marker, inside, outside }: Rule) =>
  JSON.stringify([key, marker, inside.map(String), outside.map(String)]);

/** Compares the rules that can decide a cell's checks and tests, which are few of a real manifest's. */
export class ManifestChanges {
  readonly #manifests = new Map<string, Manifest[]>();
  readonly #answers = new Map<string, string[]>();

  constructor(
    private readonly now: Project,
    private readonly old: Project,
    /** Whether a manifest may have changed. Real ones take long to read. */
    private readonly mayDiffer: (file: string) => boolean,
    private readonly suite?: Suite,
  ) {}

  #governs(folder: string, key: string, { checks, cell }: Plan): boolean {
    if (checks.some(({ id }) => folderOf(id).startsWith(folder))) return true;
    if (!this.suite) return false;
    if (`${SUITE_DIR}/`.startsWith(folder)) return true;
    return folder.startsWith(`${SUITE_DIR}/`) && this.suite.concerns(key.split("::")[0] ?? "", cell.scenario);
  }

  #differs(component: string, plan: Plan): boolean {
    const both = getOrCreate(this.#manifests, component, () => [this.now, this.old].map((one) => read(one, component)));
    const [now, old] = both.map(({ rules }) =>
      rules
        .filter((rule) => coversWeblog(rule, plan.cell.weblog) && this.#governs(rule.folder, rule.key, plan))
        .map(meaningOf)
        .sort()
        .join(),
    );
    return now !== old || both.some(({ isBroken }) => isBroken);
  }

  /** The manifest files that say something else of this cell. */
  of(plan: Plan): string[] {
    if (plan.checks.length === 0 && !this.suite) return [];
    const { scenario, library, weblog } = plan.cell;
    return getOrCreate(
      this.#answers,
      JSON.stringify([scenario, library, weblog, plan.checks.map(({ id }) => id)]),
      () => {
        const files = [...manifestFiles(this.now), ...manifestFiles(this.old)];
        const applying = files.filter(
          ([component]) => component === library || !this.now.libraries.includes(component),
        );
        const changed = applying.filter(([component, file]) => this.mayDiffer(file) && this.#differs(component, plan));
        return unique(changed.map(([, file]) => file));
      },
    );
  }
}
