import { listEvidence } from "../../cell/evidence/folder.js";
import { MachineStore, pickId } from "../../machines/store.js";
import { LogReader } from "../../report/log-reader.js";
import { findLogDirs, readSections } from "../../results/cell-log.js";
import { unique } from "../../support/collections.js";
import { InputError } from "../../support/errors.js";
import { EXIT } from "../../support/exit-status.js";
import { DEFAULT_LOGS_DIR } from "../../support/own-folders.js";
import { processState } from "../../support/process-id.js";
import { Masker } from "../../support/secrets/masker.js";
import { secretValues } from "../../support/secrets/variables.js";
import { sleep } from "../../support/time.js";
import { suggest } from "../../support/words.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { stderr } from "../output.js";
import { stateDirOf } from "../settings.js";

/** The log folder of a machine, or else of a cell whose machine is gone. */
function locate(prefix: string | undefined, store: MachineStore, logsDir: string): { id: string; dir: string } {
  if (store.ids.some((id) => id.startsWith(prefix ?? ""))) {
    const { id, logDir } = store.find(prefix);
    return { id, dir: logDir };
  }
  const dirs = findLogDirs(logsDir);
  const id = pickId([...dirs.keys()], prefix);
  if (!id)
    throw new InputError(
      `there is no machine or log${prefix ? ` with the id "${prefix}"` : ""}`,
      `Logs were looked for in ${logsDir}; see --logs-dir.`,
    );
  return { id, dir: dirs.get(id) ?? "" };
}

export default (async ([prefix, named], flags) => {
  const store = new MachineStore(stateDirOf(flags));
  const { id, dir } = locate(prefix, store, flags.logsDir ?? DEFAULT_LOGS_DIR);
  const step = flags.step ?? named;
  const tasks = unique(readSections(dir).map(({ task }) => task));
  // With --follow, the step may not have started yet.
  if (step && !flags.follow && !tasks.includes(step))
    throw new InputError(`step "${step}" has not run on ${id}`, suggest(step, tasks));

  const mayGrow = () => {
    const record = store.load(id);
    return record !== undefined && (record.kept || processState(record.process) !== "dead");
  };
  const reader = new LogReader(dir, step);
  const filter = new Masker(secretValues(process.env)).textFilter();
  for (let more = true; more && !process.stdout.errored; ) {
    more = Boolean(flags.follow) && mayGrow();
    for (const chunk of reader.read())
      await new Promise((resolve) => process.stdout.write(filter.push(chunk), resolve));
    if (more) await sleep(100);
  }
  process.stdout.write(filter.end());
  // On stderr, so that stdout stays the log itself.
  const evidence = step ? [] : listEvidence(dir);
  if (evidence.length > 0) stderr.print("Evidence:", ...evidence.map((file) => `  ${file}`));
  return EXIT.passed;
}) satisfies Handler<Flags & { step?: string; follow?: boolean }>;
