import path from "node:path";
import { InputError } from "../support/errors.js";
import { namesIn, PACKAGE_ROOT, statOf } from "../support/files.js";

/** Where a project keeps its files, relative to its root. */
export interface Layout {
  name: "own" | "system-tests";
  provisions: string;
  weblogs: string;
  /** A folder of VM files, or one file. */
  vms: string;
  matrix: string;
  transientErrors: string[];
}

export const OWN_LAYOUT: Layout = {
  name: "own",
  provisions: "provisions",
  weblogs: "weblogs",
  vms: "vm-definitions",
  matrix: "provisions/matrix.yml",
  transientErrors: ["provisions/transient-errors.yml"],
};

export const SYSTEM_TESTS_LAYOUT: Layout = {
  name: "system-tests",
  provisions: "utils/build/virtual_machine/provisions",
  weblogs: "utils/build/virtual_machine/weblogs",
  vms: "utils/virtual_machine/virtual_machines.json",
  matrix: "utils/scripts/ci_orchestrators/aws_ssi.json",
  transientErrors: [
    "utils/virtual_machine/aws_infra_exceptions.json",
    "utils/build/virtual_machine/provisions/transient-errors.yml",
  ],
};

export const WEBLOG_FILE = /^provision_(.+)\.ya?ml$/;

/** Where a system-tests checkout declares its scenarios. */
export const SCENARIOS_SOURCE = "utils/_context/_scenarios/__init__.py";

/** Run in a checkout, it makes the Python that `--system-tests` uses. */
export const SYSTEM_TESTS_SETUP = "python3.12 -m venv venv && venv/bin/pip install --quiet -r requirements.txt";

/** A project that uses only shipped provisions needs no provisions/ folder. */
function hasWeblogs(folder: string): boolean {
  try {
    return namesIn(folder).some((library) =>
      namesIn(path.join(folder, library)).some((name) => WEBLOG_FILE.test(name)),
    );
  } catch {
    return false;
  }
}

function layoutAt(dir: string): Layout | undefined {
  // The inside of a system-tests checkout looks like our own layout, but its paths start at the checkout.
  if (path.join(dir, "provisions").endsWith(path.sep + SYSTEM_TESTS_LAYOUT.provisions)) return undefined;
  const layout = [SYSTEM_TESTS_LAYOUT, OWN_LAYOUT].find(({ provisions }) =>
    statOf(path.join(dir, provisions))?.isDirectory(),
  );
  return layout ?? (hasWeblogs(path.join(dir, OWN_LAYOUT.weblogs)) ? OWN_LAYOUT : undefined);
}

export function findRoot(named?: string, from = process.cwd()): { root: string; layout: Layout } {
  for (let root = path.resolve(from, named ?? "."); ; root = path.dirname(root)) {
    const layout = layoutAt(root);
    if (layout) return { root, layout };
    if (named !== undefined) {
      throw new InputError(
        statOf(root) ? `${root} is not a project` : `${root} does not exist`,
        `--root names a folder that has provisions/, weblogs/ or ${SYSTEM_TESTS_LAYOUT.provisions}/. "provision init" makes one.`,
      );
    }
    if (root === path.dirname(root)) return { root: PACKAGE_ROOT, layout: OWN_LAYOUT };
  }
}
