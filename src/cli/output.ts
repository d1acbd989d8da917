import { Console, type Line } from "../report/console.js";
import { codeOf, formatProblem, InfrastructureError, InputError, messageOf, type Problem } from "../support/errors.js";
import { EXIT } from "../support/exit-status.js";
import { findOnPath } from "../support/files.js";
import { shellQuote } from "../support/quote.js";
import { Masker } from "../support/secrets/masker.js";
import { secretValues } from "../support/secrets/variables.js";
import { GuestError } from "../transport/types.js";
import type { Flags } from "./flags/execution.js";

export const stdout = new Console(process.stdout);
export const stderr = new Console(process.stderr);
const masker = new Masker(secretValues(process.env));

/** JSON leaves these as they are, and a terminal may obey them. */
const UNESCAPED = /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;
const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

export function printJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value).replace(UNESCAPED, escaped)}\n`);
}

/** For data that comes straight from recipes, which may repeat a secret's value. */
export const withSecretsHidden = <T>(value: T): T =>
  masker.isEmpty
    ? value
    : JSON.parse(JSON.stringify(value), (_, item) => (typeof item === "string" ? masker.hide(item) : item));

/** Where text for people goes: `--json` keeps stdout for itself. */
export const humanOutput = (flags: Flags): Console => (flags.json ? stderr : stdout);

export const problemLine = (problem: Problem): Line => [
  problem.severity === "error" ? "red" : "yellow",
  formatProblem(problem),
];

const MOST_PROBLEMS = 100;

export function printProblems(problems: Problem[]): void {
  const errorsFirst =
    problems.length > MOST_PROBLEMS ? problems.toSorted((a, b) => a.severity.localeCompare(b.severity)) : problems;
  stderr.print(...errorsFirst.slice(0, MOST_PROBLEMS).map(problemLine));
  if (problems.length > MOST_PROBLEMS)
    stderr.print(`and ${problems.length - MOST_PROBLEMS} more; "provision lint" groups them`);
}

/** Returns the exit status for it. Only our own bugs get a stack trace. */
export function printError(error: unknown): number {
  if (error instanceof InputError) {
    printProblems(error.problems);
    return EXIT.badInput;
  }
  const isExpected =
    error instanceof InfrastructureError || error instanceof GuestError || /^E[A-Z]+$/.test(codeOf(error) ?? "");
  const trace = !isExpected && error instanceof Error ? `\nThis is a bug in provision.\n${error.stack}` : "";
  stderr.print(["red", `error: ${messageOf(error)}${trace}`]);
  return EXIT.infrastructure;
}

/** How the user starts us, so that a printed command can be pasted. */
export function programName(): string {
  if (process.env.npm_execpath) return "npx provision";
  return findOnPath("provision") ? "provision" : shellQuote(process.argv[1] ?? "provision");
}

export const commandFor =
  (flags: Flags) =>
  (words: string): string =>
    `${programName()} ${words}${flags.stateDir ? ` --state-dir ${shellQuote(flags.stateDir)}` : ""}`;
