import { build } from "esbuild";
import { inRoot } from "./shell.js";

/** Makes what bin/provision.cjs loads. */
export async function bundle() {
  await build({
    entryPoints: [inRoot("src/cli/main.ts")],
    outfile: inRoot("dist/provision.cjs"),
    bundle: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    // These are large and seldom needed, and the last two are optional native code.
    external: ["@pulumi/*", "@aws-sdk/*", "@opentelemetry/*", "semver", "cpu-features", "*.node"],
    minifyWhitespace: true,
    lineLimit: 200,
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "__bundleUrl" },
    banner: { js: '"use strict"; const __bundleUrl = require("node:url").pathToFileURL(__filename).href;' },
    logLevel: "warning",
  });
}
