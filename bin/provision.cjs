#!/usr/bin/env node
// The command runs from one bundle, and keeps V8's compiled code beside it as Python keeps .pyc files.
// Loading and compiling the modules one by one takes longer than twenty quick steps do.

const fs = require("node:fs");
const { createRequire } = require("node:module");
const path = require("node:path");
const { Script } = require("node:vm");

const bundle = path.join(__dirname, "../dist/provision.cjs");
const built = fs.statSync(bundle, { throwIfNoEntry: false });
if (!built) {
  console.error('error: provision is not built\n  Run "npm ci" in its folder, or "npm start".');
  process.exit(2);
}

// The cache holds only the functions that ran, so runs and the other commands each have their own.
const kind = process.argv.includes("--vm-weblog") && process.argv[2] !== "plan" ? "run" : "other";
const cache = `${bundle}.${kind}-${process.versions.v8}-${process.arch}-${Math.round(built.ctimeMs)}.cache`;
const cachedData = fs.existsSync(cache) ? fs.readFileSync(cache) : undefined;
const script = new Script(`(function (require, __filename, __dirname) {${fs.readFileSync(bundle, "utf8")}\n})`, {
  filename: bundle,
  cachedData,
});

process.on("exit", (status) => {
  if (cachedData || status !== 0) return;
  try {
    const temporary = `${cache}.${process.pid}`;
    const fd = fs.openSync(temporary, "wx", 0o644);
    fs.writeFileSync(fd, script.createCachedData());
    fs.renameSync(temporary, cache);
  } catch {
    // An installation that we cannot write to only starts more slowly.
  }
});
script.runInThisContext()(createRequire(bundle), bundle, path.dirname(bundle));
