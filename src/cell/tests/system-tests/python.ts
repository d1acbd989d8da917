import path from "node:path";
import { execa } from "execa";
import { SCENARIOS_SOURCE, SYSTEM_TESTS_SETUP } from "../../../recipe/layout.js";
import { lastObjectIn } from "../../../recipe/loose-json.js";
import type { Project } from "../../../recipe/project.js";
import { InputError } from "../../../support/errors.js";
import { findOnPath, PACKAGE_ROOT, statOf } from "../../../support/files.js";
import type { ProcessEnv } from "../../../support/process-env.js";
import { shellQuote } from "../../../support/quote.js";
import { lastLines } from "../../../support/tail.js";
import { MINUTE } from "../../../support/time.js";

export const TESTS = "tests/auto_inject";
export const PLUGIN_DIR = path.join(PACKAGE_ROOT, "assets", "pytest");

export interface Python {
  path: string;
  version: string;
}

/** What assets/pytest/provision_seams.py prints. */
interface Verdict {
  version: string;
  unfit?: string;
  changed?: string[];
  unknown?: string[];
}

function requireCheckout({ root, layout }: Project): void {
  const missing = [TESTS, SCENARIOS_SOURCE].find((file) => !statOf(path.join(root, file)));
  if (layout.name !== "system-tests" || missing)
    throw new InputError(
      `--system-tests needs a checkout of system-tests, and ${root} has no ${missing ?? "recipes of it"}`,
      "Run it in the checkout, or pass --root. Other suites run with --exec.",
    );
}

/** Links are kept as they are: a venv's Python is one, and is that venv only under that name. */
function findPython(root: string, env: ProcessEnv): { file: string; mend: string } {
  const named = env.PROVISION_PYTHON;
  const inCheckout = `cd ${shellQuote(root)} &&`;
  if (!named) {
    const clear = statOf(path.join(root, "venv")) ? " rm -rf venv &&" : "";
    return { file: path.join(root, "venv/bin/python"), mend: `Run: ${inCheckout}${clear} ${SYSTEM_TESTS_SETUP}` };
  }
  const file = (named.includes("/") ? undefined : findOnPath(named, env)) ?? path.resolve(named);
  const install = `${shellQuote(file)} -m pip install -r ${shellQuote(path.join(root, "requirements.txt"))}`;
  const anew = `unset PROVISION_PYTHON and run: ${inCheckout} ${SYSTEM_TESTS_SETUP}`;
  return {
    file,
    mend: statOf(file)?.isFile() ? `If it is Python 3.12, run: ${install}\nElse ${anew}` : `Mend it, or ${anew}`,
  };
}

/** Finds the suite's Python and has it load the suite. Throws an `InputError` with what mends it. */
export async function examinePython(project: Project, env: ProcessEnv, scenarios: string[] = []): Promise<Python> {
  requireCheckout(project);
  const { file, mend } = findPython(project.root, env);
  const whose = env.PROVISION_PYTHON ? "PROVISION_PYTHON" : "the checkout's Python";
  if (!statOf(file)?.isFile()) throw new InputError(`${whose}, ${file}, does not exist`, mend);
  const args = [path.join(PLUGIN_DIR, "provision_seams.py"), TESTS, ...scenarios.map((name) => name.toUpperCase())];
  const options = { cwd: project.root, env, extendEnv: false, timeout: 5 * MINUTE };
  const result = await execa(file, args, { ...options, stdin: "ignore", reject: false });
  const verdict = (result.failed ? undefined : lastObjectIn(result.stdout)) as Verdict | undefined;
  if (!verdict?.version || verdict.unfit) {
    const cause = verdict?.unfit ?? (lastLines(result.stderr ?? "", 3) || result.shortMessage || "it is not Python");
    const version = verdict?.version ? ` (${verdict.version})` : "";
    throw new InputError(`${whose}, ${file}${version}, cannot load the suite: ${cause}`, mend);
  }
  if (verdict.changed?.length)
    throw new InputError(
      `system-tests has changed where provision takes hold of it: ${verdict.changed.join("; ")}`,
      "Use a release of provision that knows this checkout, or an earlier checkout.",
    );
  if (verdict.unknown?.length)
    throw new InputError(
      `system-tests has no scenario ${verdict.unknown.join(", ")}, and so no tests for it`,
      `Name one that ${SCENARIOS_SOURCE} declares. --with-provision runs it on another provision.`,
    );
  return { path: file, version: verdict.version };
}
