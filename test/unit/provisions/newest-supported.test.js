import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { REPO } from "../../support/project.js";

const SCRIPT = path.join(REPO, "provisions/local-auto-inject/js/newest-supported.cjs");
const MAJOR = Number.parseInt(process.versions.node, 10);

test.each([
  [`>=${MAJOR}`, "1.10.0"],
  [`>= 12 <${MAJOR + 1}`, "1.10.0"],
  [`^${MAJOR}.0.0 || >=99.6.0`, "1.10.0"],
  [`>=12 <${MAJOR}`, "1.9.0"],
  [`^12.19.0 || >=${MAJOR}.999.0`, "1.9.0"],
  [undefined, "1.9.0"],
])("when release 1.10.0 declares the engines %s, the choice is %s", async (engines, expected) => {
  const releases = [
    { version: "2.0.0-pre", "engines.node": ">=12" },
    { version: "1.10.0", "engines.node": engines },
    { version: "1.9.0", "engines.node": ">=12" },
  ];
  const { stdout } = await execa(process.execPath, [SCRIPT], { input: JSON.stringify(releases) });
  expect(stdout).toBe(expected);
});
