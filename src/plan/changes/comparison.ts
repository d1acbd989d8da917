import fs from "node:fs";
import path from "node:path";
import { cellInputs } from "../../inputs/cell-inputs.js";
import { InputReader } from "../../inputs/step-inputs.js";
import { hasLocalPart, type Plan, type PlannedStep } from "../../model/plan.js";
import type { Project } from "../../recipe/project.js";
import { getOrCreate, unique } from "../../support/collections.js";
import { PACKAGE_ROOT, readIfPresent, statOf } from "../../support/files.js";
import { DEFAULT_LOGS_DIR } from "../../support/own-folders.js";
import { listSome } from "../../support/words.js";
import { ManifestChanges } from "./manifest-rules.js";
import type { Revision } from "./revision.js";
import { Suite } from "./suite.js";

export interface ChangeOptions {
  /** A command that tests each cell, and so may read any file. */
  exec?: string;
  /** Whether the checkout's own tests run. */
  systemTests?: boolean;
  /** What is written there is no change. */
  logsDir?: string;
}

const isIn = (dir: string, file: string) => file === dir || file.startsWith(dir + path.sep);
const realPathOf = (file: string) => (statOf(file) ? fs.realpathSync(file) : file);

const differing = (now: Record<string, string>, old: Record<string, string>) =>
  unique([...Object.keys(now), ...Object.keys(old)]).filter((key) => now[key] !== old[key]);

const naming = (what: string, names: string[]) => (names.length > 0 ? [`${what} ${listSome(names, 3)}`] : []);

/** Says how a cell's inputs differ between a project as it is and as it was. What cannot be told counts as changed. */
export class Comparison {
  readonly #readers: { now: InputReader; old: InputReader };
  readonly #suite: Suite | undefined;
  readonly #manifests: ManifestChanges;
  /** From the project's root. */
  readonly #changed: string[];
  /** The changed files that are no recipes, so that comparing plans says nothing of them. */
  readonly #others: string[];
  readonly #untracked = new Map<string, boolean>();
  readonly #tests = new Map<string, string[]>();
  readonly #brokenBefore: Set<string | undefined>;
  readonly #includedFromOutside: string[];

  /** Both projects have planned their cells, so they know their recipes and what is wrong in them. */
  constructor(
    private readonly now: Project,
    private readonly old: Project,
    private readonly revision: Revision,
    private readonly options: ChangeOptions,
  ) {
    const [root, logs] = [realPathOf(now.root), realPathOf(path.resolve(options.logsDir ?? DEFAULT_LOGS_DIR))];
    const changed = revision.changedFiles.map((file) => path.join(revision.top, file));
    this.#changed = changed
      .filter((file) => isIn(logs, root) || !isIn(logs, file))
      .map((file) => path.relative(root, file));
    const recipes = new Set(
      [now, old].flatMap(({ root, documents }) => documents.files.map((file) => path.relative(root, file))),
    );
    this.#others = this.#changed.filter((file) => !recipes.has(file));
    this.#readers = { now: new InputReader(now.root), old: new InputReader(old.root) };
    this.#suite = options.systemTests ? new Suite([now, old]) : undefined;
    this.#manifests = new ManifestChanges(now, old, (file) => this.#mayDiffer(file), this.#suite);
    this.#brokenBefore = new Set(
      old.problems.all.filter(({ severity }) => severity === "error").map(({ at }) => at?.file),
    );
    this.#includedFromOutside = old.documents.files.filter((file) => this.#hasNoHistory(file));
  }

  #mayDiffer(file: string): boolean {
    const [now, old] = [this.now, this.old].map(({ root }) => readIfPresent(path.join(root, file)));
    return now !== old || Boolean(now?.includes("!include"));
  }

  /** An absolute path or a link can lead the old plan to a file of today, which always equals itself. */
  #hasNoHistory(name: string): boolean {
    return getOrCreate(this.#untracked, name, () => {
      const { top, dir, changedFiles } = this.revision;
      const file = realPathOf(path.resolve(this.old.root, name));
      if (isIn(top, file)) return changedFiles.some((changed) => isIn(file, path.join(top, changed)));
      return !isIn(dir, file) && !isIn(PACKAGE_ROOT, file);
    });
  }

  #stepChange(id: string, now: Plan, old: Plan): string {
    const [step, earlier] = [now, old].map(({ steps }) => steps.find((one) => one.id === id));
    if (!step || !earlier) return `step ${id} ${step ? "added" : "removed"}`;
    const filesOf = (reader: InputReader, one: PlannedStep, plan: Plan) => reader.inputsOf(one, plan).files;
    const files = differing(filesOf(this.#readers.now, step, now), filesOf(this.#readers.old, earlier, old));
    return files.length > 0 ? `step ${id}: ${listSome(files, 3)}` : `step ${id}`;
  }

  #planChanges(now: Plan, old: Plan): string[] {
    try {
      return differing(cellInputs(now, this.#readers.now), cellInputs(old, this.#readers.old)).flatMap((part) => {
        if (part === "variables") return naming("variable", differing(now.environment, old.environment));
        return part.startsWith("step ") ? this.#stepChange(part.slice("step ".length), now, old) : part;
      });
    } catch {
      return ["its files cannot be compared"];
    }
  }

  #doubts(now: Plan, old: Plan): string[] {
    const recipes = unique([...old.steps.map(({ entry }) => entry), ...old.checks].map(({ at }) => at.file));
    const sources = old.steps.flatMap(({ copies }) => copies.map(({ localPath }) => localPath));
    const { provisions, weblogs, vms } = this.now.layout;
    const mayBeTests = () => this.#others.filter((file) => ![provisions, weblogs, vms].some((dir) => isIn(dir, file)));
    return [
      ...naming(
        "an error, since mended, in",
        recipes.filter((file) => this.#brokenBefore.has(file)),
      ),
      ...naming("git cannot compare", [
        ...this.#includedFromOutside,
        ...sources.filter((file) => this.#hasNoHistory(file)),
      ]),
      ...(now.steps.some(hasLocalPart) ? naming("a local command may read", this.#others) : []),
      ...(this.options.exec ? naming("--exec may read", getOrCreate(this.#tests, "", mayBeTests)) : []),
    ];
  }

  /** Empty if nothing differs. */
  reasons(now: Plan, old: Plan): string[] {
    const { scenario } = now.cell;
    const tests = getOrCreate(this.#tests, scenario, () =>
      this.#changed.filter((file) => this.#suite?.concerns(file, scenario)),
    );
    return [
      ...this.#planChanges(now, old),
      ...naming("rules in", this.#manifests.of(now)),
      ...naming("tests in", tests),
      ...this.#doubts(now, old),
    ];
  }
}
