// Tells whether two failures are the same fault, from each result alone.

import type { Cell } from "../model/cell.js";
import type { CellResult, Failure } from "../model/result.js";
import { isAppDown } from "../results/known-failures.js";
import { unique } from "../support/collections.js";
import { digestOf } from "../support/files.js";
import { oneLine } from "../support/plain-text.js";
import { explainingLine } from "./explaining-line.js";

export interface Fault {
  /** Equal for failures that differ only in their step, weblog, VM, versions, paths, ids and times. */
  id: string;
  /** The output or message that explains it. */
  line: string;
  /** The line names no cause, as with "no trace arrived", so different faults can share it. */
  isSymptom: boolean;
}

/** A message of ours, or a bare assertion, that means nothing without the name of its step or check. */
const NEEDS_STEP =
  /exit code \d+$|^no answer|did not end|^timed out|^it failed|^(AssertionError:? ?)?(assert (False|None|0))?$/;

/** A check's message, without its deadline and without the repetition for each app. */
const coreOf = (message: string) =>
  unique(
    message
      .replace(/^not within [^:]+: /, "")
      .split(/(?:^|; )\/\S*: /)
      .filter(Boolean),
  );

function explain({ kind, step, message, exitCode, tail = "", diagnosis }: Failure) {
  if (diagnosis) {
    const seen = explainingLine(diagnosis.seen.flatMap((text) => text.split("\n")));
    // For a dead app, `seen` is its log. For a live one it has settings and statuses, which may only look like errors.
    const isTelling = seen?.kind === "exception" || (seen?.kind === "error" && isAppDown(diagnosis));
    return isTelling ? { line: seen.text, isSymptom: false } : { line: diagnosis.inferred, isSymptom: true };
  }
  // After a timeout or a lost machine, the output is only what happened to be printed last.
  const hasExited = exitCode !== undefined || /exit code/.test(message);
  const printed = hasExited ? explainingLine(tail.split("\n")) : undefined;
  if (printed) return { line: printed.text, isSymptom: printed.kind === "wrapper" };
  const [first = "", ...quoted] = message.split("\n");
  const inMessage = explainingLine(quoted);
  if (inMessage?.kind === "exception" || inMessage?.kind === "error") return { line: inMessage.text, isSymptom: false };
  const parts = coreOf(first);
  const line = NEEDS_STEP.test(parts.join("; ")) ? `${step}: ${parts.join("; ")}` : parts.join("; ");
  return { line, isSymptom: kind === "step" || kind === "check" };
}

/** Numbers that name an error, such as an HTTP status, an exit code or a server's port, and so tell faults apart. */
const MEANINGFUL_NUMBER =
  /(?:status(?: is)?|code|error|errno|signal|HTTP\S*|returned|assert|not|==|got|expected|port|curl|ADDRESS)[ :=(]{1,3}$/i;

/** What varies between cells that have the same fault, and what replaces it. The order matters. */
const VARYING: [RegExp, string][] = [
  [/^(\S+: (line )?\d+: |Caused by: |Exception in thread "[^"]*" )|^-?(ba)?sh: /, ""],
  // system-tests' weblogs share this prefix, and name their units and containers after one another.
  [/\btest-app[\w-]*/g, "NAME"],
  [/^npm ERR!/, "npm error"],
  [/\(from versions: .*/, ""],
  [/\d{4}-\d\d-\d\d[T ][\d:._]+Z?|\b\d\d:\d\d:\d\d\b/g, "TIME"],
  [/\b\d{1,3}(\.\d{1,3}){3}(?=:\d)/g, "ADDRESS"],
  [/\/tmp\/(tmp|pip-|provision)[\w.-]*|\/tmp\/[\w.-]*[.-]\w{6,}(?=\/)/g, "/TMP"],
  [/\/home\/[^/\s]+|\/root\b/g, "/HOME"],
  // The last two parts of a path name the file. The rest depends on where it was installed.
  [/(?<![\w:/.])…?(?:\/[^\s/:'"]+)*\/(?:site-packages|dist-packages|node_modules)(?=\/)/g, ""],
  [/(?<![\w:/.])…?(?:\/[^\s/:'"]+)+(?=(?:\/[^\s/:'"]+){2})/g, ""],
  [/\.(cpython-\w+-[\w-]+|abi3)(?=\.so)/g, ""],
  [/(?<![a-z0-9])(x86[_-]64|amd64|x64|aarch64|arm64)(?![a-z0-9])/g, "CPU"],
  [/\b[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\b|\b0x[0-9a-f]+\b|\b(?=[a-f]*\d)[0-9a-f]{7,}\b/gi, "N"],
  [/\d+(\.\d+)+([-+~.]?(rc|dev|pre|alpha|beta|post|snapshot|[ab](?=\d)|\d|N)\w*)*/gi, "N"],
  [/\b(\d+|N) ?(ms|s|m|h|seconds?|minutes?|[kMG]i?B|bytes)\b( N\b| \d+s\b)?/g, "N"],
  [/\b(cp|py|python|node|jdk|java|ruby|php|v)(\d+|N)\b/g, "$1"],
];

/** A name that is an ordinary word, such as "app", is taken for the name only in a path or a unit's name. */
function withoutName(text: string, name: string): string {
  if (!text.includes(name)) return text;
  const escaped = name.replace(/\W/g, "\\$&");
  const pattern = /[\d_-]/.test(name) ? `${escaped}(?!\\w)` : `${escaped}(?=/|\\.service)`;
  return text.replace(new RegExp(`(?<![\\w-])${pattern}`, "g"), "NAME");
}

/** `text` without what varies from cell to cell. */
function generalised(text: string, { weblog, vm, scenario }: Cell): string {
  const named = [weblog, vm, scenario].reduce(withoutName, text);
  const general = VARYING.reduce((rest, [pattern, replacement]) => rest.replace(pattern, replacement), named);
  const withoutNumbers = general.replace(/(?<![A-Za-z_\d])\d+/g, (digits, at: number) => {
    const isStatus = /^[45]\d\d [A-Z]/.test(general.slice(at, at + 5));
    const isNamed = MEANINGFUL_NUMBER.test(general.slice(Math.max(at - 16, 0), at));
    // Larger ones are ids, or ports that the system chose.
    return isStatus || (isNamed && Number(digits) < 32768) ? digits : "N";
  });
  return unique(withoutNumbers.split("; ")).join("; ");
}

const LONGEST_LINE = 400;

/** Undefined for a result with no failure. */
export function faultOf(result: Pick<CellResult, keyof Cell | "failure">): Fault | undefined {
  if (!result.failure) return undefined;
  const { line: whole, isSymptom } = explain(result.failure);
  const line = oneLine(whole).slice(0, LONGEST_LINE);
  return { id: digestOf(generalised(line, result)).slice(0, 12), line, isSymptom };
}
