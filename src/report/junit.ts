import { cellName, setWords } from "../model/cell.js";
import type { CellResult } from "../model/result.js";
import { groupBy } from "../support/collections.js";
import { MINUTE } from "../support/time.js";
import {
  describeCheck,
  describeExcuse,
  describeFailure,
  describeStandIn,
  failureText,
  labelOf,
  type RerunCommand,
  rerunFrom,
} from "./describe.js";
import { originOf, type Report, setAsideLines } from "./model.js";

interface Verdict {
  /** flakyFailure is Maven Surefire's word for a try that failed before one that passed. */
  tag: "failure" | "error" | "skipped" | "flakyFailure";
  type?: string;
  message: string;
  /** Whole in itself, since GitLab shows this and not the message. */
  text: string;
}

interface TestCase {
  suite: string;
  classname: string;
  name: string;
  durationMs: number;
  verdicts: Verdict[];
  output: string[];
}

const NOT_XML = /[^\t\n\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

const escapeXml = (text: string) =>
  text.replace(NOT_XML, "\ufffd").replace(/[<>&"']/g, (character) => `&#${character.charCodeAt(0)};`);

function element(name: string, attributes: Record<string, string | number | undefined>, content = ""): string {
  const written = Object.entries(attributes).map(([key, value]) =>
    value === undefined ? "" : ` ${key}="${escapeXml(String(value)).replaceAll("\n", "&#10;")}"`,
  );
  return `<${name}${written.join("")}${content ? `>${content}</${name}>` : "/>"}\n`;
}

const seconds = (ms: number) => (ms / 1000).toFixed(3);

const errorOf = (type: string, message: string): Verdict => ({ tag: "error", type, message, text: message });

/** Readers take a skip for a pass, so all that would make the exit status other than 0 is a failure or an error. */
function mainVerdict(cell: CellResult, rerun: RerunCommand): Verdict | undefined {
  const { status, failure } = cell;
  const left = cell.leftovers?.map((leftover) => `not removed: ${leftover}`).join("\n");
  if (status === "passed") {
    if (left) return errorOf("teardown", left);
    const message = "provisioned only: no check or test ran";
    return labelOf(cell) === "provisioned only" ? { tag: "skipped", message, text: message } : undefined;
  }
  const excuse = failure?.known && `known failure (${describeExcuse(failure.known)})`;
  const message = excuse || (failure ? describeFailure(failure) : `${status}: the cell did not come to its end`);
  const heading = excuse || !failure ? message : "";
  const text = [heading, failureText(cell), left, failure && rerun(cell.id)].filter(Boolean).join("\n");
  if (excuse) return left ? { ...errorOf("teardown", left), text } : { tag: "skipped", message, text };
  return { tag: status === "failed" ? "failure" : "error", type: failure?.kind ?? status, message, text };
}

/** `hasTwin`: the report has another result of this cell, with other inputs. */
function caseOf(cell: CellResult, hasTwin: boolean, rerun: RerunCommand): TestCase {
  const first = cell.flaky ? cell.attempts?.[0]?.failure : undefined;
  const retried: Verdict | undefined = first && {
    tag: "flakyFailure",
    type: first.kind,
    message: describeFailure(first),
    text: failureText(cell),
  };
  return {
    suite: cell.scenario,
    classname: `${cell.scenario}.${cell.library}.${cell.weblog}`,
    name: `${cell.vm} (${[cell.env, ...setWords(cell), ...(hasTwin ? [cell.provider, cell.id] : [])].join(", ")})`,
    durationMs: cell.durationMs,
    verdicts: [mainVerdict(cell, rerun), retried].flatMap((verdict) => verdict ?? []),
    output: [
      ...(cell.withProvision ? [describeStandIn(cell.withProvision)] : []),
      ...Object.entries(cell.components).map(([name, version]) => `${name}: ${version}`),
      ...cell.checks.flatMap((check) => [`check ${describeCheck(check)}`, ...(check.details ? [check.details] : [])]),
      ...(cell.run ? [`run: ${cell.run}`] : []),
      ...(cell.logDir ? [`logs: ${cell.logDir}`] : []),
    ],
  };
}

const missingCase = (shard: string, report: Report): TestCase => ({
  suite: "shards",
  classname: "shards",
  name: `shard ${shard}`,
  durationMs: 0,
  verdicts: [errorOf("missing", `shard ${shard} of ${originOf(report)} left no results`)],
  output: [],
});

function caseElement({ classname, name, durationMs, verdicts, output }: TestCase): string {
  const inside = [
    ...verdicts.map(({ tag, type, message, text }) => element(tag, { type, message }, escapeXml(text))),
    element("system-out", {}, escapeXml(output.join("\n"))),
  ];
  return element("testcase", { classname, name, time: seconds(durationMs) }, `\n${inside.join("")}`);
}

function totals(cases: TestCase[]) {
  const having = (tag: Verdict["tag"]) => cases.filter(({ verdicts }) => verdicts[0]?.tag === tag).length;
  return {
    tests: cases.length,
    failures: having("failure"),
    errors: having("error"),
    skipped: having("skipped"),
    time: seconds(cases.reduce((sum, { durationMs }) => sum + durationMs, 0)),
  };
}

function propertiesOf(report: Report): string {
  const { runs, shard, usage } = report;
  const properties = {
    run: runs,
    shard: shard ? [shard] : [],
    "set aside": setAsideLines(report),
    "machine-minutes": [(usage.machineMs / MINUTE).toFixed(1)],
  };
  const elements = Object.entries(properties).flatMap(([name, values]) =>
    values.map((value) => element("property", { name, value })),
  );
  return element("properties", {}, `\n${elements.join("")}`);
}

/** A suite for each scenario and a test case for each cell, and one for each shard that is missing. */
export function junitReport(report: Report, rerun = rerunFrom()): string {
  const byName = [...groupBy(report.cells, cellName).values()];
  const cells = byName.flatMap((results) => results.map((cell) => caseOf(cell, results.length > 1, rerun)));
  const cases = [...cells, ...report.missingShards.map((shard) => missingCase(shard, report))];
  const properties = propertiesOf(report);
  const suites = [...groupBy(cases, ({ suite }) => suite)].map(([name, group]) =>
    element("testsuite", { name, ...totals(group) }, `\n${properties}${group.map(caseElement).join("")}`),
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element("testsuites", { name: "provision", ...totals(cases) }, `\n${suites.join("")}`)}`;
}
