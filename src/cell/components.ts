import fs from "node:fs";
import path from "node:path";
import { parseComponents } from "../recipe/components.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { toJson } from "../support/files.js";
import { Tail } from "../support/tail.js";
import { MINUTE, withDeadline } from "../support/time.js";
import { listSome } from "../support/words.js";
import type { CellScope, LiveCell } from "./context.js";
import { TaskFailed } from "./failure.js";
import { remoteScriptOf } from "./remote-script.js";

/** The tracers that were reported with no version: that of the cell's language, or all if it names none of its own. */
function missingTracers(components: Record<string, string>, language: string | undefined): string[] {
  const tracers = Object.keys(components).filter((name) => name.startsWith("datadog-apm-library-"));
  const own = tracers.filter((name) => name === `datadog-apm-library-${language}`);
  const relevant = own.length > 0 ? own : tracers;
  // A failed version command seldom prints nothing, but rather "null", "(none)", an error.
  return relevant.some((name) => /^(?!v?0\.0\.0$)(v?\d|.*\d\.\d|[0-9a-f]{7,40}$)/.test(components[name] ?? ""))
    ? []
    : relevant;
}

const FILES = ["tested_components.json", "tested_components.log"] as const;

function saveComponents({ context, recorder }: CellScope, components: Record<string, string>): void {
  recorder.note({ components });
  const shown = context.masker.deep({ components }).components;
  recorder.save(FILES[0], toJson(shown));
  recorder.save(FILES[1], `${JSON.stringify(shown)}\n`);
}

/** Takes the versions from what `tested_components` printed. */
export function recordComponents(cell: CellScope, stdout: string): void {
  const components = parseComponents(stdout);
  if (!components)
    throw new TaskFailed(`the output does not end with a JSON object of versions, such as {"agent": "7.60.0"}`);
  saveComponents(cell, components);
  const missing = missingTracers(components, cell.plan.environment.DD_LANG);
  if (missing.length > 0) {
    throw new InfrastructureError(
      `no version is reported for ${listSome(missing)}, so the tracer is not installed. Install scripts can hide a failed download.`,
    );
  }
}

/** Fails the cell if a pin's variable names an exact release, and its component is reported as another. */
export async function requirePinnedVersions({ plan, recorder }: CellScope): Promise<void> {
  const step = plan.steps.find(({ kind }) => kind === "tested_components");
  for (const { component, variable } of plan.pins ?? []) {
    const [wanted = "", reported = ""] = [plan.environment[variable], recorder.notes.components[component]];
    const release = /^v?(\d+\.\d+\.\d+)$/.exec(wanted)?.[1];
    if (!step || !release) continue;
    // Most runs name no release, and need not wait for semver to load.
    const { componentName, parseVersion } = await import("../recipe/manifests/versions.js");
    const found = parseVersion(componentName(component), reported);
    if (!found || `${found.major}.${found.minor}.${found.patch}` === release) continue;
    const message = `${variable} asks for ${wanted}, but ${component} is ${reported}, so that release was not tested`;
    recorder.fail(new TaskFailed(message), { id: step.id, at: step.entry.at });
  }
}

/** For a resumed machine whose log folder has the versions of an earlier try. */
export function forgetSavedComponents({ recorder }: CellScope): void {
  for (const name of FILES) fs.rmSync(path.join(recorder.logDir, name), { force: true });
}

/** Runs a `tested_components` with `repeat: true` again, now that the app is up. A failure is only a warning. */
export async function repeatComponents(cell: LiveCell): Promise<void> {
  const { plan, context, recorder, lease } = cell;
  const step = plan.steps.find(({ options }) => options.repeat);
  const script = step && remoteScriptOf(step, plan.vm);
  if (!script) return;
  const { populateEnv, strict, loginShell } = step.options;
  const stdout = new Tail();
  const env = populateEnv ? { ...plan.environment, ...plan.secrets } : {};
  const command = { script, env, strict, loginShell, onStdout: (chunk: Buffer) => stdout.push(chunk.toString()) };
  try {
    const status = await withDeadline(MINUTE, context.signal, (signal) => lease.guest.run(command, signal));
    const components = status === 0 && parseComponents(stdout.text);
    if (!components) throw new Error(`it printed no versions, and ended with exit code ${status}`);
    const reported = Object.entries(components).filter(([, version]) => version !== "");
    saveComponents(cell, { ...recorder.notes.components, ...Object.fromEntries(reported) });
  } catch (error) {
    context.signal.throwIfAborted();
    recorder.warn(`tested_components could not be repeated, so its first values stand: ${messageOf(error)}`);
  }
}
