// Brings node_modules and dist up to date, and does nothing when they are.

import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { inRoot, modifiedAt, run } from "./shell.js";

const tsc = inRoot("node_modules/typescript/bin/tsc");
const stamp = inRoot("dist/.built");
// As npm's own "prepare" step, an install is under way already.
const lockIsNewer =
  modifiedAt(inRoot("package-lock.json")) > modifiedAt(inRoot("node_modules/.package-lock.json")) + 60_000;
if (!existsSync(tsc) || (lockIsNewer && process.env.npm_lifecycle_event !== "prepare")) {
  console.error("Installing this project's npm packages into node_modules.");
  // npx and npm pass their own folder and mode on to us.
  const inherited = /^npm_config_(global|prefix|local_prefix|location|omit|dry_run)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
  run("npm", ["ci", "--ignore-scripts", "--include=dev", "--no-audit", "--no-fund"], { env });
}

const sources = readdirSync(inRoot("src"), { recursive: true }).map((name) => inRoot("src", name));
if (
  [...sources, inRoot("scripts/bundle.js"), inRoot("tsconfig.json"), inRoot("package-lock.json")].some(
    (file) => modifiedAt(file) > modifiedAt(stamp),
  )
) {
  console.error("Building.");
  rmSync(inRoot("dist"), { recursive: true, force: true });
  run(process.execPath, [tsc]);
  await (await import("./bundle.js")).bundle();
  writeFileSync(stamp, "");
}
