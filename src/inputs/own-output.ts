import fs from "node:fs";
import path from "node:path";
import type { OwnOutput } from "../model/recipe.js";
import { namesIn, statOf } from "../support/files.js";
import { DEFAULT_LOGS_DIR, defaultStateDir } from "../support/own-folders.js";
import type { ProcessEnv } from "../support/process-env.js";

export interface OwnFolders {
  logsDir?: string;
  stateDir?: string;
}

const REPORTS = ["report.json", "report.html", "junit.xml", "summary.md"];
/** With their temporary and set-aside forms. */
const RUN_FILE = /^(results(-\d+-of-\d+)?\.jsonl|report\.(json|html)|junit\.xml|summary\.md)(\.|$)/;

const isCellLog = (folder: string) =>
  /-[0-9a-f]{12}$/.test(folder) &&
  namesIn(folder).some((name) => name === "sections.jsonl" || name.endsWith("_provision_script.log"));

/** Through links, and whether or not the folder exists yet. */
const realPath = (folder: string): string =>
  statOf(folder) ? fs.realpathSync(folder) : path.join(realPath(path.dirname(folder)), path.basename(folder));

/** Tells our logs, reports and state from the user's files. What other runs left elsewhere is known by its looks. */
export function ownOutputOf(folders: OwnFolders, env: ProcessEnv): OwnOutput {
  const logs = realPath(path.resolve(folders.logsDir ?? DEFAULT_LOGS_DIR));
  const state = realPath(path.resolve(folders.stateDir ?? defaultStateDir(env)));
  return {
    without(folder, names) {
      const holdsRuns = folder === logs || REPORTS.every((name) => names.includes(name));
      const holdsState = folder === state || (names.includes("machines") && names.includes("cache-history"));
      const isOurs = (name: string) =>
        (holdsRuns && RUN_FILE.test(name)) ||
        (holdsState && /^(machines|cache-history|locks|pulumi|qemu)$/.test(name)) ||
        `${folder}/${name}` === state ||
        isCellLog(`${folder}/${name}`);
      return names.filter((name) => !isOurs(name));
    },
    leadsToIt: (folder) => [logs, state].some((own) => `${own}/`.startsWith(`${folder}/`)),
  };
}
