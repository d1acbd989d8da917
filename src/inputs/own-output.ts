import os from "node:os";
import path from "node:path";
import type { OwnOutput } from "../model/recipe.js";
import { isWithin, namesIn, realPathOf, statOf } from "../support/files.js";
import { isJournalName, isResultsName, REPORT_FILES } from "../support/output-names.js";
import { DEFAULT_LOGS_DIR, findStateDir } from "../support/own-folders.js";
import type { ProcessEnv } from "../support/process-env.js";

export interface OwnFolders {
  logsDir?: string;
  stateDir?: string;
  /** Other files that the caller writes for each run, such as a history. */
  outputFiles?: string[];
}

const REPORTS = Object.values(REPORT_FILES);

/** A journal or a report, or a temporary or previous version of one. */
function isRunFile(name: string): boolean {
  const withoutSuffix = name.split(".", 2).join(".");
  return REPORTS.includes(withoutSuffix) || isJournalName(withoutSuffix) || isResultsName(name);
}

/** Whether the name alone shows that we wrote the file. Other tools write a report.json too. */
const hasOurName = (name: string) => name !== REPORT_FILES.data && isResultsName(name);

const isCellLog = (folder: string) =>
  /-[0-9a-f]{12}$/.test(folder) &&
  namesIn(folder).some((name) => name === "sections.jsonl" || name.endsWith("_provision_script.log"));

const foldersOf = ({ logsDir, stateDir }: OwnFolders, env: ProcessEnv) => ({
  logs: realPathOf(path.resolve(logsDir ?? DEFAULT_LOGS_DIR)),
  state: realPathOf(path.resolve(stateDir ?? findStateDir(env) ?? os.devNull)),
});

/** Returns a test for what runs write, which is no input of a command that may read the whole work tree. */
export function isOwnOutput(root: string, folders: OwnFolders, env: ProcessEnv): (file: string) => boolean {
  const named = (folders.outputFiles ?? []).map((file) => realPathOf(path.resolve(file)));
  const own = [...Object.values(foldersOf(folders, env)), ...named].filter((dir) => !isWithin(realPathOf(root), dir));
  return (file) =>
    own.some((dir) => isWithin(file, dir)) ||
    hasOurName(path.basename(file, ".lock")) ||
    (REPORTS.includes(path.basename(file)) && REPORTS.every((name) => statOf(path.join(file, "..", name)))) ||
    isCellLog(/^.*-[0-9a-f]{12}(?=\/|$)/.exec(file)?.[0] ?? "");
}

/** For copies: tells our logs, reports and state from the user's files. Those of other runs are known by their names. */
export function ownOutputOf(folders: OwnFolders, env: ProcessEnv): OwnOutput {
  const { logs, state } = foldersOf(folders, env);
  return {
    without(folder, names) {
      const holdsRuns = folder === logs || REPORTS.every((name) => names.includes(name));
      const holdsState = folder === state || (names.includes("machines") && names.includes("cache-history"));
      const isOurs = (name: string) =>
        (holdsRuns && isRunFile(name)) ||
        (holdsState && /^(machines|cache-history|locks|pulumi|qemu)$/.test(name)) ||
        `${folder}/${name}` === state ||
        isCellLog(`${folder}/${name}`);
      return names.filter((name) => !isOurs(name));
    },
    leadsToIt: (folder) => [logs, state].some((own) => isWithin(own, folder)),
  };
}
