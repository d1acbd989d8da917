import path from "node:path";
import type { TaskStatus } from "../model/events.js";
import type { CellResult, CheckResult } from "../model/result.js";
import { DEFAULT_LOGS_DIR } from "../support/own-folders.js";
import { lastLines } from "../support/tail.js";
import { formatDuration } from "../support/time.js";
import { indent, type Line, line, type Part, type Style, shortPath, table } from "./console.js";
import {
  cellTitle,
  describeCheck,
  describeExcuse,
  describeFailure,
  describeStandIn,
  diagnosisLines,
  failureOf,
  type Label,
  labelOf,
  rerunWords,
  wasReached,
} from "./describe.js";

/** Turns our own arguments into a line that the user can paste. */
type CommandFor = (words: string) => string;

export const LOOKS: Record<Label | TaskStatus, [Style, string]> = {
  passed: ["green", "✔"],
  flaky: ["yellow", "✔"],
  "provisioned only": ["cyan", "○"],
  failed: ["red", "✖"],
  "known failure": ["cyan", "✖"],
  infrastructure: ["magenta", "✖"],
  cancelled: ["dim", "–"],
  cached: ["cyan", "↺"],
  skipped: ["dim", "–"],
  xfail: ["yellow", "✖"],
  xpass: ["yellow", "✔"],
};

export function cellHeading(result: CellResult): { parts: Part[] } {
  const label = labelOf(result);
  const fault = result.failure?.kind === "setup" ? "set-up error" : "infrastructure fault";
  const word = label === "infrastructure" ? fault : label;
  const look = LOOKS[result.leftovers && result.status === "passed" ? "infrastructure" : label];
  const known = label === "known failure" && result.failure?.known;
  const why = label === "provisioned only" ? "no check or test ran" : known && describeExcuse(known);
  const note = `${why ? ` (${why})` : ""}${result.leftovers ? ", but not removed" : ""}`;
  return line(look, " ", ["bold", cellTitle(result)], `: ${word} in ${formatDuration(result.durationMs)}${note}`);
}

function checkLines(check: CheckResult): string[] {
  const text = check.status === "failed" && check.details ? [indent(lastLines(check.details), "│ ")] : [];
  return [`check ${describeCheck(check)}`, ...text];
}

function failureLines(result: CellResult): Part[] {
  const failure = failureOf(result);
  if (!failure) return [];
  const tail = failure.tail ? [indent(failure.tail, "│ ")] : [];
  // A check's message and text are among the checks already.
  const check = result.checks.find(({ id, status }) => id === failure.step && status === "failed");
  if (failure.kind === "check" && check) {
    const place = failure.at ? [`the check is at ${failure.at.file}:${failure.at.line}`] : [];
    return [...place, ...(check.details ? [] : tail)];
  }
  return [
    result.flaky ? ["yellow", `first try: ${describeFailure(failure)}`] : ["red", describeFailure(failure)],
    ...tail,
  ];
}

function rerunLines({ id, logDir, failure }: CellResult, command: CommandFor): string[] {
  if (!failure || !logDir) return [];
  const logsDir = shortPath(path.resolve(logDir, "../../.."));
  return [`run it again: ${command(rerunWords(id, logsDir === DEFAULT_LOGS_DIR ? undefined : logsDir))}`];
}

function keptLines({ id, kept }: CellResult, command: CommandFor): string[] {
  if (!kept) return [];
  const rows = [
    ["app", kept.appUrl],
    ["enter", command(`ssh ${id}`)],
    ["resume", command(`resume ${id}`)],
    ["destroy", command(`destroy ${id}`)],
  ];
  return [
    `machine ${id} is kept until ${kept.expiresAt.slice(0, 16).replace("T", " ")} UTC`,
    ...table(rows).map((row) => indent(row)),
  ];
}

export function cellDetails(result: CellResult, command: CommandFor): Line[] {
  const details: Part[] = [
    ...(result.withProvision ? [describeStandIn(result.withProvision)] : []),
    ...table(Object.entries(result.components)),
    ...result.checks.filter(wasReached).flatMap(checkLines),
    ...failureLines(result),
    ...diagnosisLines(result.failure?.diagnosis),
    ...(result.logDir ? [`log: ${shortPath(path.join(result.logDir, `${result.vm}.log`))}`] : []),
    ...rerunLines(result, command),
    ...(result.leftovers ?? []).map((left): Part => ["red", `NOT REMOVED: ${left}\nFinish with: ${command("gc")}`]),
    ...keptLines(result, command),
  ];
  return details.map((part) => (typeof part === "string" ? indent(part) : [part[0], indent(part[1])]));
}
