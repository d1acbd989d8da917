// The words that all reports share.

import { type Cell, setWords } from "../model/cell.js";
import type { FailureDiagnosis } from "../model/diagnosis.js";
import { type CellResult, type CheckResult, describeRule, type Failure, wasTested } from "../model/result.js";
import { isExcused } from "../results/known-failures.js";
import { oneLine } from "../support/plain-text.js";
import { shellQuote } from "../support/quote.js";
import { count } from "../support/words.js";

export const cellTitle = (cell: Cell): string =>
  [cell.scenario, cell.weblog, cell.env, cell.vm, ...setWords(cell)].join(" / ");

/** Gives the command that runs a result's cell again. */
export type RerunCommand = (id: string) => string;

export const rerunWords = (id: string, from?: string): string =>
  `rerun ${shellQuote(id)}${from ? ` --from ${shellQuote(from)}` : ""}`;

export const rerunFrom =
  (from?: string): RerunCommand =>
  (id) =>
    `provision ${rerunWords(id, from)}`;

/** What report.json counts and compares. */
export const OUTCOMES = ["passed", "flaky", "failed", "infrastructure", "cancelled"] as const;
export type Outcome = (typeof OUTCOMES)[number];

export const outcomeOf = (result: CellResult): Outcome => (result.flaky ? "flaky" : result.status);

/** What people are told: the outcome, except for a pass that tested nothing and a failure that is excused. */
export const LABELS = [
  "passed",
  "flaky",
  "provisioned only",
  "failed",
  "known failure",
  "infrastructure",
  "cancelled",
] as const;
export type Label = (typeof LABELS)[number];

export function labelOf(result: CellResult): Label {
  if (isExcused(result)) return "known failure";
  return result.status === "passed" && !wasTested(result) ? "provisioned only" : outcomeOf(result);
}

export const describeExcuse = ({ ticket, until }: NonNullable<Failure["known"]>): string => `${ticket}, until ${until}`;

/** The first line names what was examined, and the last ones hold its error, so the middle is left out. */
function shortened(seen: string[], most: number): string[] {
  if (seen.length <= most) return seen;
  return seen.toSpliced(1, seen.length - most, `… ${count(seen.length - most, "line")}`);
}

/** Keeps what was observed apart from what is concluded from it. */
export const diagnosisLines = (diagnosis: FailureDiagnosis | undefined, most = Infinity): string[] =>
  diagnosis
    ? [`inferred: ${diagnosis.inferred}`, ...shortened(diagnosis.seen, most).map((text) => `seen: ${text}`)]
    : [];

/** A trial on another provision says nothing of the scenario's own. */
export const describeStandIn = (provision: string): string => `with ${provision} in place of the scenario's provision`;

const CHECK_WORDS = {
  passed: "passed",
  failed: "failed",
  skipped: "skipped",
  xfail: "failed as expected",
  xpass: "passed unexpectedly",
};

/** A check that is skipped on purpose has a reason. */
export const wasReached = ({ status, rules, message }: CheckResult): boolean =>
  status !== "skipped" || rules.length > 0 || Boolean(message);

export const checkWord = (check: CheckResult): string => (wasReached(check) ? CHECK_WORDS[check.status] : "not run");

export function describeCheck(check: CheckResult): string {
  const { id, message, rules } = check;
  const because = rules.length > 0 ? `; ${rules.map(describeRule).join("; ")}` : "";
  return `${id} ${checkWord(check)}${message ? `: ${message}` : ""}${because}`;
}

export function describeFailure({ kind, step, message, at }: Failure): string {
  const what = kind === "step" || kind === "check" ? `${kind} ${step}` : step;
  return `${what}${at ? ` (${at.file}:${at.line})` : ""}: ${message}`;
}

/** For a cell that passed on a retry, what went wrong first. */
export const failureOf = (result: CellResult): Failure | undefined =>
  result.flaky ? result.attempts?.[0]?.failure : result.failure;

/** The cause, the end of the output, and what every check that failed has to say. */
export function failureText(result: CellResult): string {
  const failure = failureOf(result);
  const checks = result.checks
    .filter(({ status }) => status === "failed")
    .flatMap((check) => [
      failure?.step === check.id && failure.message === check.message ? "" : `check ${describeCheck(check)}`,
      check.details,
    ]);
  // A suite's output repeats its tests' failure text.
  const tail = result.checks.some(({ id, details }) => details && id === failure?.step) ? "" : failure?.tail;
  return [failure && describeFailure(failure), ...diagnosisLines(failure?.diagnosis), tail, ...checks]
    .filter(Boolean)
    .join("\n");
}

/** Timestamps, ids, addresses and clock times, and long numbers. */
const VARYING = /\d{4}-\d\d-\d\dT[\w:.]+|\b(?=[a-f]*\d)[0-9a-f]{8,}\b|\d+([.:]\d+){2,}|\d{4,}/g;

export const withoutNoise = (text: string): string => oneLine(text.replace(VARYING, "N"));

/** For `causes` in report.json: the same for failures that differ only in ids, addresses and times. */
export function causeOf(result: CellResult): string | undefined {
  const failure = failureOf(result);
  if (!failure) return undefined;
  if (failure.transient) return `known transient error: ${failure.transient}`;
  const lastLine = failure.kind === "step" && failure.tail?.split("\n").at(-1);
  const general = (text: string) =>
    withoutNoise(text.replace(/\w[\w.-]*\w/g, (word) => (word === result.vm ? "VM" : word))).slice(0, 200);
  return `${failure.step}: ${general(failure.message)}${lastLine ? `: ${general(lastLine)}` : ""}`;
}
