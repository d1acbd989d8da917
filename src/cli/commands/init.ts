import path from "node:path";
import { findRoot, type Layout, OWN_LAYOUT } from "../../recipe/layout.js";
import { type Additions, STARTER_LIBRARIES, scaffold } from "../../recipe/scaffold.js";
import { InputError } from "../../support/errors.js";
import { EXIT } from "../../support/exit-status.js";
import { PACKAGE_ROOT } from "../../support/files.js";
import { shellQuote } from "../../support/quote.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { printProblems, programName, stdout } from "../output.js";

function add(root: string, layout: Layout, additions: Additions): void {
  const files = scaffold(root, layout, additions);
  stdout.print(...files.map((file) => `wrote ${path.relative(".", path.join(root, file))}`));
}

function weblogFor(library: string, name: string) {
  if (STARTER_LIBRARIES.includes(library)) return { library, name, starter: library };
  const message = `there is no starter app for ${library}, so this one is a static page that is not traced`;
  printProblems([{ severity: "warning", message, hint: `There are traced apps for ${STARTER_LIBRARIES.join(", ")}.` }]);
  return { library, name, starter: "static" };
}

/** With a starter app, the project builds on local-auto-inject. Otherwise it gets a small provision of its own. */
function startProject(dir: string | undefined, library: string | undefined): void {
  const weblog = library ? weblogFor(library, "hello") : { library: "python", name: "hello", starter: "static" };
  const provision = weblog.starter === "static" ? "example" : undefined;
  const project = { scenario: "example", provision: provision ?? "local-auto-inject" };
  add(path.resolve(dir ?? "."), OWN_LAYOUT, { project, provision, weblog });
  const root = dir ? ` --root ${shellQuote(dir)}` : "";
  stdout.print("", `Try it: ${programName()}${root} --vm-library ${weblog.library} --vm-weblog hello --vm-env dev`);
}

export default (async ([dir], { scenario, weblog, vmLibrary, root: named = dir }) => {
  const library = vmLibrary?.toLowerCase().replace(/^js$/, "nodejs");
  if (!scenario && !weblog) {
    startProject(named, library);
    return EXIT.passed;
  }
  if (weblog && !library) throw new InputError("--weblog needs --vm-library", "For example: --vm-library nodejs");
  const { root, layout } = findRoot(named);
  if (root === PACKAGE_ROOT && !named && !`${process.cwd()}${path.sep}`.startsWith(root + path.sep)) {
    throw new InputError("there is no project here to add to", `Start one with: ${programName()} init`);
  }
  add(root, layout, { provision: scenario, weblog: weblog && library ? weblogFor(library, weblog) : undefined });
  return EXIT.passed;
}) satisfies Handler<Flags & { scenario?: string; weblog?: string }>;
