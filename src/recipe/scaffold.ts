import fs from "node:fs";
import path from "node:path";
import { InputError } from "../support/errors.js";
import { ensureWritableDir, namesIn, PACKAGE_ROOT, readAsset, statOf, toJson } from "../support/files.js";
import { jsonSchemaOf, SCHEMA_KINDS } from "./json-schemas.js";
import type { Layout } from "./layout.js";
import { findFile } from "./text-file.js";

const SCHEMA_DIR = ".schemas";

/** The languages that have a starter app, in assets/init/LANGUAGE/, and a tracer in local-auto-inject. */
export const STARTER_LIBRARIES = ["java", "nodejs", "python"];

export interface Additions {
  /** A provision of this name. */
  provision?: string;
  /** `starter` is a folder of assets/init/. */
  weblog?: { library: string; name: string; starter: string };
  /** Also a matrix, editor schemas, and a scenarios.yml with this one scenario. */
  project?: { scenario: string; provision: string };
}

function filesFor(root: string, layout: Layout, { provision, weblog, project }: Additions): Map<string, string> {
  const files = new Map<string, string>();
  const appDir = weblog ? path.posix.join(layout.weblogs, weblog.library, weblog.name) : "";
  const values: Record<string, string | undefined> = {
    provision,
    ...project,
    library: weblog?.library,
    weblog: weblog?.name,
    appDir,
  };
  const add = (file: string, template: string, schema?: string) => {
    const schemaFile = path.posix.join(SCHEMA_DIR, `${schema}.json`);
    const hasSchema = schema && (project || statOf(path.join(root, schemaFile)));
    const head = hasSchema
      ? `# yaml-language-server: $schema=${path.posix.relative(path.posix.dirname(file), schemaFile)}\n`
      : "";
    // Python's own __name__ is not a placeholder, and stays.
    const text = readAsset(`init/${template}`).replace(/__(\w+?)__/g, (whole, name: string) => values[name] ?? whole);
    files.set(file, head + text);
  };
  if (provision) add(path.posix.join(layout.provisions, provision, "provision.yml"), "provision.yml", "provision");
  if (weblog) {
    const recipe = path.posix.join(layout.weblogs, weblog.library, `provision_${weblog.name}.yml`);
    add(recipe, `${weblog.starter}/weblog.yml`, "weblog");
    for (const name of namesIn(path.join(PACKAGE_ROOT, "assets/init", weblog.starter, "app")))
      add(path.posix.join(appDir, name), `${weblog.starter}/app/${name}`);
  }
  if (project) {
    add(path.posix.join(layout.provisions, "scenarios.yml"), "scenarios.yml", "scenarios");
    add(layout.matrix, "matrix.yml", "matrix");
    for (const kind of SCHEMA_KINDS) files.set(path.posix.join(SCHEMA_DIR, `${kind}.json`), toJson(jsonSchemaOf(kind)));
  }
  return files;
}

/** Writes starter files, or none if one would replace a file. Returns their paths within `root`. */
export function scaffold(root: string, layout: Layout, additions: Additions): string[] {
  for (const name of [additions.provision, additions.weblog?.library, additions.weblog?.name]) {
    if (name !== undefined && !/^[A-Za-z\d][\w.-]*$/.test(name)) {
      throw new InputError(`"${name}" cannot be a name`, "Use letters, digits, dots, dashes and underscores.");
    }
  }
  const files = filesFor(root, layout, additions);
  const taken = [...files.keys()].filter((file) => findFile(root, file));
  if (taken.length > 0) {
    throw new InputError(
      `${taken[0]} exists already; nothing was written`,
      "Add to a project with --scenario NAME or --weblog NAME.",
    );
  }
  for (const [file, content] of files) {
    ensureWritableDir(path.dirname(path.join(root, file)), "--root");
    fs.writeFileSync(path.join(root, file), content, { flag: "wx" });
  }
  return [...files.keys()];
}
