// `provision export-scenarios` keeps what a checkout's Python gave under one key of scenarios.yml. A digest of all that
// Python read tells when the export is out of date, so that old values are never tested as if they were current.

import path from "node:path";
import { isMap, parseDocument, stringify } from "yaml";
import { InputError } from "../support/errors.js";
import { digestOf, statOf, writeAtomically } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { digestOfFiles } from "../support/source-files.js";
import { SYSTEM_TESTS_LAYOUT } from "./layout.js";
import { frameworkFiles } from "./python/other-code.js";
import { findFile, readTextFile } from "./text-file.js";

export const EXPORT_KEY = "exported_from_python";
export const EXPORT_FORMAT = 1;

/** A scenario as Python has it, with the keys of scenarios.yml. */
export interface PythonScenario {
  provision: string;
  groups: string[];
  agent_env: Record<string, string>;
  app_env: Record<string, string>;
}

/** The files and environment variables that Python read to make the scenarios. */
export interface PythonInputs {
  files: string[];
  variables: string[];
}

export const digestOfInputs = (root: string, { files, variables }: PythonInputs, env: ProcessEnv): string =>
  digestOf([digestOfFiles(root, [...frameworkFiles(root), ...files]), variables.map((name) => env[name] ?? null)]);

/** Replaces the earlier export, and leaves the rest of the file as it was written. Returns the file's path in `root`. */
export function writeExport(
  root: string,
  scenarios: Record<string, PythonScenario>,
  read: PythonInputs,
  env: ProcessEnv,
): string {
  const usual = path.join(SYSTEM_TESTS_LAYOUT.provisions, "scenarios.yml");
  const file = findFile(root, usual) ?? usual;
  const text = statOf(path.join(root, file)) ? readTextFile(root, file) : "";
  const { contents, errors } = parseDocument(text, { schema: "failsafe", uniqueKeys: false });
  if (
    errors.length > 0 ||
    (contents && (!isMap(contents) || contents.flow || !/(^|\n)$/.test(text.slice(0, contents.range[0]))))
  )
    throw new InputError(
      `cannot add to ${file}`,
      "It must be valid YAML, with each scenario's name at the start of a line.",
    );
  const earlier = contents?.items.find(({ key }) => String(key) === EXPORT_KEY);
  const kept = earlier
    ? text.slice(0, earlier.key.range[0]) + text.slice((earlier.value ?? earlier.key).range[1])
    : text;

  const framework = new Set(frameworkFiles(root));
  const inputs = { files: read.files.filter((name) => !framework.has(name)), variables: read.variables };
  const block = { format_version: EXPORT_FORMAT, digest: digestOfInputs(root, inputs, env), ...inputs, scenarios };
  const added = stringify(
    { [EXPORT_KEY]: block },
    { defaultKeyType: "PLAIN", defaultStringType: "QUOTE_DOUBLE", lineWidth: 0 },
  );
  const note = ' # Written by "provision export-scenarios". Do not edit.\n';
  writeAtomically(path.join(root, file), `${kept.replace(/[^\n]$/, "$&\n")}${added.replace("\n", note)}`);
  return file;
}
