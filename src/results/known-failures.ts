// Decides which failures known-failures.yml excuses.

import type { Cell } from "../model/cell.js";
import type { FailureDiagnosis } from "../model/diagnosis.js";
import type { CellResult } from "../model/result.js";
import { type KnownFailure, normalFact, today } from "../recipe/known-failures.js";

type Described = Cell & Pick<CellResult, "os" | "machine">;
type Judged = Described & Pick<CellResult, "status" | "failure" | "steps" | "checks">;

export type Facts = Record<string, string | undefined>;

/** What is known of a cell. Results with no `os` still have their machine's CPU and kind of OS. */
export function factsOf({ scenario, library, weblog, env, vm, set, os, machine }: Described): Facts {
  const ofMachine = { os_cpu: machine?.["host.arch"], os_type: machine?.["os.type"] };
  return { ...set, scenario, library, weblog, env, vm, ...ofMachine, ...os };
}

function selects({ filters }: KnownFailure, facts: Facts): boolean {
  return Object.entries(filters).every(([key, values]) => {
    const value = facts[key];
    return typeof value === "string" && values.includes(normalFact(key, value));
  });
}

const mentions = ({ match }: KnownFailure, texts: (string | undefined)[]) =>
  texts.some((text) => text?.includes(match));

const withoutDigits = (text = "") => text.replace(/\d+/g, "");

export const isAppDown = (diagnosis: FailureDiagnosis | undefined): boolean =>
  /^(app|service)-/.test(diagnosis?.cause ?? "");

/** Checks and tests go on after a failure, and one that fails for a cause of its own is not excused. */
function hasOtherFailure({ failure, steps, checks }: Judged, entries: KnownFailure[]): boolean {
  // With the app down, the later checks and tests fail for the same cause.
  if (isAppDown(failure?.diagnosis)) return false;
  const others = <T extends { id: string; status: string }>(tasks: T[]) =>
    tasks.filter(({ id, status }) => status === "failed" && id !== failure?.step);
  // A failure of vm_logs is a warning, and pytest exits with 1 for the failed tests that are among the checks.
  const isHarmless = ({ id, exitCode }: CellResult["steps"][number]) =>
    id === "vm_logs" || (id === "system-tests" && exitCode === 1);
  const isCovered = ({ message, details }: CellResult["checks"][number]) =>
    withoutDigits(message) === withoutDigits(failure?.message) ||
    entries.some((entry) => mentions(entry, [message, details]));
  return !others(steps).every(isHarmless) || !others(checks).every(isCovered);
}

/** The first of `entries` that describes the cell's failure, whatever its date. */
function entryFor(result: Judged, entries: KnownFailure[]): KnownFailure | undefined {
  const { status, failure, checks } = result;
  if (status !== "failed" || !failure) return undefined;
  const selecting = entries.filter((entry) => selects(entry, factsOf(result)));
  const { message, tail, diagnosis } = failure;
  const details = checks.find(({ id }) => id === failure.step)?.details;
  const texts = [message, tail, details, diagnosis?.inferred, ...(diagnosis?.seen ?? [])];
  return hasOtherFailure(result, selecting) ? undefined : selecting.find((entry) => mentions(entry, texts));
}

/** Whether a failure is excused today. An excuse that was saved with a result ends on its date too. */
export const isExcused = ({ status, failure }: Pick<CellResult, "status" | "failure">): boolean =>
  status === "failed" && failure?.known !== undefined && failure.known.until >= today();

/**
 * Sets or removes `failure.known` as the entries say today. Without entries, which means that there is no project
 * to read them from, a saved excuse stays until its date.
 */
export function withExcuse<T extends Judged>(result: T, entries: KnownFailure[] | undefined): T {
  if (!result.failure || (!entries && isExcused(result))) return result;
  const { known: _, ...failure } = result.failure;
  const current = entries?.filter(({ until }) => until >= today()) ?? [];
  const entry = entryFor(result, current);
  return { ...result, failure: entry ? { ...failure, known: { ticket: entry.ticket, until: entry.until } } : failure };
}

/** An entry that should be removed or renewed. */
export interface StaleEntry extends Pick<KnownFailure, "ticket" | "until" | "at"> {
  /** `passing`: every cell that it selects passed. `expired`: its last day is over. */
  reason: "passing" | "expired";
  /** The ids of the cells that passed, or of those that it no longer excuses. */
  cells: string[];
}

export function staleEntries(results: CellResult[], entries: KnownFailure[]): StaleEntry[] {
  return entries.flatMap((entry): StaleEntry[] => {
    const { ticket, until, at } = entry;
    const selected = results.filter((result) => selects(entry, factsOf(result)));
    const passed = selected.filter(({ status }) => status === "passed").map(({ id }) => id);
    if (passed.length > 0 && passed.length === selected.length)
      return [{ ticket, until, at, reason: "passing", cells: passed }];
    const cells = selected.filter((result) => entryFor(result, [entry])).map(({ id }) => id);
    return until < today() ? [{ ticket, until, at, reason: "expired", cells }] : [];
  });
}
