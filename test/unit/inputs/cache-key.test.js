import { expect, test } from "vitest";
import { planRun } from "../../../src/index.ts";
import { cached, SELECTION, step, tempProject } from "../../support/project.js";

const VERSION = "DD_INSTALLER_LIBRARY_VERSION";
const bare = (command) => step(command, { cache: true, populate_env: false });
const copy = { copy_files: [{ local_path: "install.sh" }] };

function imagesFor(steps, set) {
  const root = tempProject(steps, { files: { "install.sh": `echo $${VERSION} $FLAVOUR` } });
  const plans = planRun({ root, selection: SELECTION, vms: ["Debian_12_amd64"], env: {}, set });
  return new Set(plans.map(({ cacheKey }) => cacheKey)).size;
}

test.each([
  ["an earlier step's file", 2, { a: bare(copy), b: cached("sh install.sh") }],
  ["the file of a step before that", 2, { a: bare(copy), b: bare("true"), c: cached("sh install.sh") }],
  ["a script that an earlier step writes", 2, { a: bare(`echo 'echo $${VERSION} $FLAVOUR' >s`), b: cached("sh s") }],
  ["a file that no later step with variables can run", 1, { a: cached("true"), b: bare(copy) }],
  ["an uncached step", 1, { a: cached("true"), b: step(copy) }],
])("two values of a variable that is named by %s give %i images", (_, images, steps) => {
  expect(imagesFor(steps, { [VERSION]: ["1", "2"] })).toBe(images);
  expect(imagesFor(steps, { FLAVOUR: ["1", "2"] })).toBe(images);
});
