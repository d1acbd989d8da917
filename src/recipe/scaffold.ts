import fs from "node:fs";
import path from "node:path";
import { InputError } from "../support/errors.js";
import { ensureWritableDir, readAsset, statOf, toJson } from "../support/files.js";
import { jsonSchemaOf, SCHEMA_KINDS } from "./json-schemas.js";
import type { Layout } from "./layout.js";
import { findFile } from "./text-file.js";

const SCHEMA_DIR = ".schemas";

export interface Additions {
  scenario?: string;
  weblog?: { library: string; name: string };
  /** Also a scenario list, a matrix and editor schemas. */
  project?: boolean;
}

function filesFor(root: string, layout: Layout, { scenario, weblog, project }: Additions): Map<string, string> {
  const files = new Map<string, string>();
  const appDir = weblog ? path.posix.join(layout.weblogs, weblog.library, weblog.name) : "";
  const values: Record<string, string | undefined> = {
    scenario,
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
    files.set(
      file,
      head + readAsset(`init/${template}`).replace(/__(\w+?)__/g, (_, name: string) => values[name] ?? ""),
    );
  };
  if (scenario) add(path.posix.join(layout.provisions, scenario, "provision.yml"), "provision.yml", "provision");
  if (weblog) {
    add(path.posix.join(layout.weblogs, weblog.library, `provision_${weblog.name}.yml`), "weblog.yml", "weblog");
    add(path.posix.join(appDir, "index.html"), "index.html");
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
  for (const name of [additions.scenario, additions.weblog?.library, additions.weblog?.name]) {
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
