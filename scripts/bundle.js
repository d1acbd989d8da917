import { build } from "esbuild";
import { inRoot } from "./shell.js";

/** Nothing uses ssh2's server or HTTP agents, and loading them takes as long as two quick steps. */
const clientOnly = {
  name: "ssh2-client-only",
  setup: ({ onLoad }) =>
    onLoad({ filter: /ssh2[\\/]lib[\\/](http-agents|server)\.js$/ }, () => ({ contents: "module.exports = {};" })),
};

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
    external: ["@pulumi/*", "@aws-sdk/*", "@opentelemetry/*", "cpu-features", "*.node"],
    plugins: [clientOnly],
    minifyWhitespace: true,
    lineLimit: 200,
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "__bundleUrl" },
    banner: { js: '"use strict"; const __bundleUrl = require("node:url").pathToFileURL(__filename).href;' },
    logLevel: "warning",
  });
}
