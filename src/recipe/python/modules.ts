import path from "node:path";
import type { SyntaxNode } from "@lezer/common";
import { getOrCreate } from "../../support/collections.js";
import { statOf } from "../../support/files.js";
import { readTextFile, UnreadableFile } from "../text-file.js";
import { Scope } from "./scope.js";
import { partsOf, Source } from "./source.js";
import { runBlock } from "./statements.js";
import { type Import, Unreadable, type Value } from "./values.js";

/** The Python files of a checkout, each read once and only when a value in it is needed. None is run. */
export class Modules {
  readonly #texts = new Map<string, string>();
  readonly #scopes = new Map<string, Scope>();

  constructor(private readonly root: string) {}

  get files(): string[] {
    return [...this.#texts.keys()];
  }

  text(file: string): string {
    try {
      return getOrCreate(this.#texts, file, () => readTextFile(this.root, file));
    } catch (error) {
      if (!(error instanceof UnreadableFile)) throw error;
      throw new Unreadable(error.message, { file, line: error.line ?? 1, column: 1 });
    }
  }

  load(file: string): Scope {
    const loaded = this.#scopes.get(file);
    if (loaded) return loaded;
    const scope = new Scope(this, new Source(file, this.text(file)));
    // Known before it is filled, as in Python, so that a circle of imports ends.
    this.#scopes.set(file, scope);
    scope.names.set("__name__", file);
    runBlock(scope.source.top, scope);
    return scope;
  }

  follow({ file, name }: Import): Value | undefined {
    return file === undefined ? undefined : this.load(file).names.get(name);
  }

  /** Binds the names of a `from … import …`. Whole modules, as in `import os`, stay unknown. */
  bind(node: SyntaxNode, { source, names }: Scope): void {
    const words = partsOf(node).map((part) => source.textOf(part));
    if (words[0] !== "from") return;
    const split = words.indexOf("import");
    const file = this.#find(words.slice(1, split).join(""), source.file);
    const listed = words.slice(split + 1).filter((word) => !"()".includes(word));
    for (const item of listed.join(" ").split(",")) {
      const [name, , alias] = item.trim().split(" ");
      if (name) names.set(alias ?? name, { kind: "import", name, file });
    }
  }

  #find(module: string, importer: string): string | undefined {
    const dots = module.search(/[^.]|$/);
    const start = dots === 0 ? "" : path.join(importer, "../".repeat(dots));
    const stem = path.join(start, ...module.slice(dots).split("."));
    return [path.join(stem, "__init__.py"), `${stem}.py`].find((file) => statOf(path.join(this.root, file))?.isFile());
  }
}
