#!/usr/bin/env node
import { existsSync } from "node:fs";

const main = new URL("../dist/cli/main.js", import.meta.url);
if (!existsSync(main)) {
  console.error('error: provision is not built\n  Run "npm ci" in its folder, or "npm start".');
  process.exit(2);
}
await import(main);
