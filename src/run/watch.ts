import path from "node:path";
import { watch as watchFiles } from "chokidar";
import { type CopyScope, scopeOf } from "../inputs/copies/scope.js";
import { splitLocalScript } from "../inputs/local-script.js";
import { callerOf } from "../machines/caller.js";
import { Ownership } from "../machines/ownership.js";
import type { Plan } from "../model/plan.js";
import { hasLocalPart } from "../model/plan.js";
import type { CellResult } from "../model/result.js";
import { InputError, messageOf } from "../support/errors.js";
import { isWithin } from "../support/files.js";
import { sleep, unlessAborted } from "../support/time.js";
import { type ResumeOptions, resume } from "./resume.js";

/** Lets an editor finish a save that takes several writes. */
const DEBOUNCE_MS = 50;

export interface WatchOptions extends ResumeOptions {
  signal: AbortSignal;
  onResult(result: CellResult): void;
  /** A broken recipe does not end the watch: the next save may fix it. */
  onProblem(error: InputError): void;
  onIdle(): void;
}

/** What is copied, the part of it that a local command may write, and the local scripts. */
function sourcesOf({ root, steps }: Plan): { copied: CopyScope[]; generated: CopyScope[]; scripts: string[] } {
  const copied = (from: number) =>
    steps.slice(from).flatMap((step) => step.copies.flatMap((copy) => scopeOf(root, copy)));
  const scripts = steps.flatMap(({ entry }) =>
    entry.localScript ? [splitLocalScript(root, entry.localScript).file] : [],
  );
  const firstLocal = steps.findIndex(hasLocalPart);
  return { copied: copied(0), scripts, generated: firstLocal === -1 ? [] : copied(firstLocal) };
}

/** Resumes now, and again whenever a recipe or a copied file is saved, until the signal fires. */
export async function watch(options: WatchOptions): Promise<void> {
  const { signal } = options;
  const watched = new Set<string>();
  const changed = new Set<string>();
  const files = new Set<string>();
  let copied: CopyScope[] = [];
  let generated: CopyScope[] = [];
  let { id, fromStep } = options;
  // Logs and state change on every run, and may lie inside a copied folder.
  const ours = options.stateDir ? [path.resolve(options.stateDir)] : [];
  const watcher = watchFiles([], {
    ignoreInitial: true,
    ignored: (file, stats) =>
      ours.some((folder) => isWithin(file, folder)) ||
      !(
        [...files].some((known) => isWithin(known, file)) ||
        copied.some((scope) => scope.reaches(file, stats?.isDirectory()))
      ),
  });
  watcher.on("all", (_, file) => changed.add(file));
  watcher.on("error", (error) => options.onProblem(new InputError(`cannot watch: ${messageOf(error)}`)));

  const onRead: ResumeOptions["onRead"] = (project, plan) => {
    options.onRead?.(project, plan);
    const sources = plan && sourcesOf(plan);
    generated = sources?.generated ?? generated;
    copied = sources?.copied ?? copied;
    for (const file of [...project.documents.files, ...(sources?.scripts ?? [])]) files.add(file);
    for (const { id, start } of [...[...files].map((file) => ({ id: file, start: file })), ...copied]) {
      if (!watched.has(id)) watcher.add(start);
      watched.add(id);
    }
  };

  const ownership = new Ownership(callerOf(options));
  let release = () => {};
  try {
    release = ownership.claim(ownership.find(id), "enter");
    while (!signal.aborted) {
      changed.clear();
      try {
        const result = await resume({ ...options, id, fromStep, onRead });
        [id, fromStep] = [result.id, undefined];
        if (result.logDir) ours.push(result.logDir);
        options.onResult(result);
      } catch (error) {
        if (!(error instanceof InputError) || watched.size === 0) throw error;
        options.onProblem(error);
      }
      // What the run's own local commands wrote is not a save.
      await sleep(DEBOUNCE_MS, signal);
      for (const file of changed) {
        const isMade = generated.some((scope) => scope.reaches(file));
        if (isMade || ours.some((folder) => isWithin(file, folder))) changed.delete(file);
      }
      options.onIdle();
      if (changed.size === 0) await unlessAborted(new Promise((resolve) => watcher.once("all", resolve)), signal);
      await sleep(DEBOUNCE_MS, signal);
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    release();
    await watcher.close();
  }
}
