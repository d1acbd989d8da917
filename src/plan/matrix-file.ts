// The matrix file, and its `weblogs_spec`, which says on which VMs each weblog runs.

import type * as z from "zod/mini";
import type { Vm } from "../model/vm.js";
import type { Documents } from "../recipe/documents.js";
import type { Located } from "../recipe/located.js";
import type { Project } from "../recipe/project.js";
import { matrixSchema } from "../recipe/schemas.js";
import { findFile } from "../recipe/text-file.js";
import { validate } from "../recipe/validate.js";
import { unique } from "../support/collections.js";
import { formatLocation, type Location } from "../support/errors.js";
import { suggest } from "../support/words.js";

/** The matrix file's contents, and the places where they are written. */
export interface MatrixFile {
  matrix: z.output<typeof matrixSchema>;
  doc: Located;
}

export interface WeblogName {
  library: string;
  weblog: string;
}

/** Each list of a spec, the field of a VM that it is compared with, and whether it keeps or excludes what it names. */
const LISTS = [
  { key: "exact_os_branches", field: "os_branch", keeps: true },
  { key: "excluded_os_branches", field: "os_branch", keeps: false },
  { key: "excluded_os_names", field: "name", keeps: false },
  { key: "excluded_os_types", field: "os_type", keeps: false },
] as const;

type Field = (typeof LISTS)[number]["field"];
type WeblogSpec = NonNullable<MatrixFile["matrix"]["weblogs_spec"]>[string][number];

export const hasMatrix = (project: Project): boolean => findFile(project.root, project.layout.matrix) !== undefined;

/** What is wrong goes to `documents.problems`. */
export function readMatrix(documents: Documents, file: string): MatrixFile | undefined {
  const doc = documents.read(file);
  const matrix = doc && validate(matrixSchema, doc, documents.problems);
  return doc && matrix && { matrix, doc };
}

/** Returns a function that gives the place where the matrix excludes a VM for this weblog, if it does. */
export function exclusionsOf(
  { matrix, doc }: MatrixFile,
  { library, weblog }: WeblogName,
): (vm: Vm) => Location | undefined {
  const specs = matrix.weblogs_spec?.[library] ?? [];
  const index = specs.findIndex(({ name }) => name === weblog);
  // As in system-tests, an empty list limits nothing.
  const lists = LISTS.filter(({ key }) => specs[index]?.[key]?.length);
  return (vm) => {
    const list = lists.find(({ key, field, keeps }) => specs[index]?.[key]?.includes(vm[field]) !== keeps);
    return list && doc.child("weblogs_spec", library, index, list.key).at;
  };
}

/** A value may be misspelt, or it may be right but in the wrong list. */
function hintFor(value: string, field: Field, vms: Vm[]): string {
  for (const other of unique(LISTS.map((list) => list.field))) {
    const vm = other !== field && vms.find((vm) => vm[other].toLowerCase() === value.toLowerCase());
    if (vm) return `That is a VM's ${other}. Did you mean its ${field}, "${vm[field]}"?`;
  }
  return suggest(value, unique(vms.map((vm) => vm[field])));
}

function checkLists({ vms, problems }: Project, spec: WeblogSpec, node: Located): void {
  for (const { key, field, keeps } of LISTS) {
    // Disabled VMs count, since their entries apply again once they are enabled.
    const known = [...vms.map((vm) => vm[field]), ...(field === "os_type" ? ["linux", "windows"] : [])];
    for (const [index, value] of (spec[key] ?? []).entries()) {
      if (known.includes(value)) continue;
      const { at, value: written } = node.child(key, index);
      const effect = keeps ? `it selects no VM for ${spec.name}` : `it excludes no VM for ${spec.name}`;
      problems.warn(`no VM has the ${field} "${written}", so ${effect}`, at, hintFor(value, field, vms));
    }
  }
}

/** Warns of names that match nothing, since a misspelt one silently removes cells or adds them. */
export function checkSpecs(project: Project, { matrix, doc }: MatrixFile): void {
  for (const [library, specs] of Object.entries(matrix.weblogs_spec ?? {})) {
    const weblogs = project.weblogNames(library);
    const nodes = doc.child("weblogs_spec", library);
    for (const [index, spec] of specs.entries()) {
      const { at } = nodes.child(index, "name");
      const first = specs.findIndex(({ name }) => name === spec.name);
      if (!weblogs.includes(spec.name)) {
        const message = `${library} has no weblog "${spec.name}", so this entry limits nothing`;
        project.problems.warn(message, at, suggest(spec.name, weblogs));
      } else if (first !== index) {
        const hint = `Merge it into the first, at ${formatLocation(nodes.child(first, "name").at)}.`;
        project.problems.warn(`this second entry for ${spec.name} is ignored`, at, hint);
      }
      checkLists(project, spec, nodes.child(index));
    }
  }
}
