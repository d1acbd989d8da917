// biome-ignore-all lint/style/useNodejsImportProtocol: an app may run on a Node.js that lacks the prefix
// biome-ignore-all lint/complexity/useOptionalChain: or that lacks optional chaining

// NODE_OPTIONS loads this before the app. It starts the installed tracer, and no failure of that stops the app.
const { spawnSync } = require("child_process");
const fs = require("fs");
const Module = require("module");
const path = require("path");
const url = require("url");

const OTEL_PACKAGE = "@opentelemetry/auto-instrumentations-node";

/** For what the tracer does not report by itself, in the format that dd-trace uses. */
function report(point, reason, version) {
  const metadata = { result_reason: reason, tracer_version: version, runtime_version: process.versions.node };
  const input = JSON.stringify({ metadata, points: [{ name: `library_entrypoint.${point}` }] });
  spawnSync(path.join(__dirname, "../forwarder"), { input, timeout: 1000 });
}

function orUndefined(action) {
  try {
    return action();
  } catch (_error) {
    return undefined;
  }
}

const mainFile = orUndefined(() => require.resolve(process.argv[1]));

function isEsModule(file) {
  if (/\.[cm][jt]s$/.test(file)) return /\.m[jt]s$/.test(file);
  for (let folder = path.dirname(file); ; folder = path.dirname(folder)) {
    const manifest = orUndefined(() => JSON.parse(fs.readFileSync(path.join(folder, "package.json"), "utf8")));
    if (manifest || folder === path.dirname(folder)) return Boolean(manifest) && manifest.type === "module";
  }
}

/** The tracers hook `require`, which `import` does not go through. */
function traceImports(hookFile) {
  require("http");
  require("https");
  if (Module.syncBuiltinESMExports) Module.syncBuiltinESMExports();
  // A loader hook covers imported packages too. It needs a thread of its own, so CommonJS apps are spared it.
  if (Module.register && mainFile && isEsModule(mainFile) && fs.existsSync(hookFile))
    Module.register(url.pathToFileURL(hookFile));
}

function startDatadog(modules) {
  const own = mainFile && orUndefined(() => Module.createRequire(mainFile).resolve("dd-trace"));
  if (own && !own.startsWith(modules)) return report("abort", `the app has its own dd-trace, ${own}`);
  require(path.join(modules, "dd-trace/init.js"));
  // It is not there if the tracer declined to start, which it reports by itself.
  if (global._ddtrace) traceImports(path.join(modules, "dd-trace/loader-hook.mjs"));
}

function startOpenTelemetry(modules, version) {
  const requireInRelease = Module.createRequire(path.join(modules, OTEL_PACKAGE, "package.json"));
  const appListeners = process.listeners("SIGTERM");
  requireInRelease(`${OTEL_PACKAGE}/register`);
  // Its listener stops the SDK but not the process, so an app with no listener of its own would outlive SIGTERM.
  for (const listener of process.listeners("SIGTERM")) {
    if (!appListeners.includes(listener)) process.removeListener("SIGTERM", listener);
  }
  traceImports(path.join(modules, "@opentelemetry/instrumentation/hook.mjs"));
  report("complete", "OpenTelemetry's instrumentation started", version);
}

/** Node.js also runs this file in the thread of the loader hooks, which is neither the main thread nor an app's worker. */
function isLoaderThread() {
  const threads = orUndefined(() => require("worker_threads"));
  return Boolean(threads) && !threads.isMainThread && (threads.isInternalThread || !threads.parentPort);
}

try {
  if (!isLoaderThread()) {
    // The real path, so that an upgrade does not change the files under a running app.
    const release = fs.realpathSync("/opt/apm/nodejs");
    const modules = path.join(release, "node_modules");
    if (fs.existsSync(path.join(modules, "dd-trace"))) startDatadog(modules);
    else startOpenTelemetry(modules, fs.readFileSync(path.join(release, "version"), "utf8").trim());
  }
} catch (error) {
  report("error", String(error));
}
