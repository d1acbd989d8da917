// A project can name the provisions, scenarios and includes that come with the package. Its own files always come first.

import path from "node:path";
import type { Step } from "../model/recipe.js";
import type { Location } from "../support/errors.js";
import { namesIn, PACKAGE_ROOT, statOf } from "../support/files.js";
import { OWN_LAYOUT } from "./layout.js";
import { findFile } from "./text-file.js";

const RECIPE_FILES = /^(provisions|weblogs)\//;

/** Not every shipped file: a project's app that went missing must not be replaced by our app of the same name. */
const SHARED_FILES = /^(provisions|weblogs)\/common\/./;

export const SHIPPED_SCENARIOS = path.join(PACKAGE_ROOT, OWN_LAYOUT.provisions, "scenarios.yml");

export const shippedProvisionFile = (name: string): string =>
  path.join(PACKAGE_ROOT, OWN_LAYOUT.provisions, name, "provision.yml");

export const shippedProvisionNames = (): string[] =>
  namesIn(path.join(PACKAGE_ROOT, OWN_LAYOUT.provisions)).filter((name) => statOf(shippedProvisionFile(name)));

/** The project's own files have relative paths, and shipped ones have absolute paths. */
const isShipped = ({ file }: Location) => path.isAbsolute(file) && RECIPE_FILES.test(path.relative(PACKAGE_ROOT, file));

/** Where the path that is written at `at` leads: to the project, unchanged, or into the package. */
export function resolveShipped(root: string, name: string, at: Location, fallsBack = RECIPE_FILES): string {
  const relative = path.normalize(name);
  const [top = ""] = relative.split("/");
  // A shipped recipe takes only a folder such as binaries/ from the project.
  const inPackage = isShipped(at)
    ? RECIPE_FILES.test(relative) || (findFile(PACKAGE_ROOT, top) && !findFile(root, top))
    : fallsBack.test(relative) && !findFile(root, name) && findFile(PACKAGE_ROOT, name);
  return inPackage && root !== PACKAGE_ROOT ? path.join(PACKAGE_ROOT, relative) : name;
}

/** Points the steps' copies and local scripts at the package where they belong to it. */
export function resolveShippedFiles(root: string, steps: (Step | undefined)[]): void {
  for (const entry of steps.flatMap((step) => step?.entries ?? [])) {
    for (const copy of entry.copyFiles) copy.localPath = resolveShipped(root, copy.localPath, copy.at, SHARED_FILES);
    entry.localScript &&= entry.localScript.replace(/^\S+/, (script) =>
      resolveShipped(root, script, entry.placeOf("local-script"), SHARED_FILES),
    );
  }
}
