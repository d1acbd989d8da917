// The condition that a line of a log has the id of the request's trace.

import * as z from "zod/mini";
import { maybe, word } from "../support/fields.js";
import { powershellQuote, shellQuote } from "../support/quote.js";
import { Tail } from "../support/tail.js";
import { count } from "../support/words.js";
import type { CheckTarget } from "./kind.js";
import { hexOf, type Span } from "./spans.js";
import { patternField } from "./tags.js";

const LINES = 5000;

export const logField = z.optional(
  z
    .strictObject({
      unit: maybe("A systemd unit, whose journal is read.", word),
      container: maybe("A Docker container, whose output is read.", word),
      file: maybe("A log file on the guest.", word),
      matches: maybe("A regular expression that the line must also match.", patternField),
    })
    .check(
      z.describe("A line of this log must contain the trace's id."),
      z.refine(
        ({ unit, container, file }) => [unit, container, file].filter(Boolean).length === 1,
        "a mapping with one of unit, container and file",
      ),
    ),
);

export type LogCondition = NonNullable<z.output<typeof logField>>;

function readCommand({ unit, container, file }: LogCondition, isWindows: boolean): string {
  if (isWindows && file) return `Get-Content -LiteralPath ${powershellQuote(file)} -Tail ${LINES}`;
  const name = shellQuote(unit ?? container ?? file ?? "");
  const command = unit
    ? `journalctl --quiet --no-pager --all --output=cat --lines=${LINES} --unit=${name}`
    : container
      ? `docker logs --tail=${LINES} -- ${name}`
      : `tail -n ${LINES} -- ${name}`;
  return `if sudo -n true 2>/dev/null; then sudo -n ${command}; else ${command}; fi`;
}

/** The log's last lines. They are only searched, and never shown, so they are not masked. */
export async function readLog(log: LogCondition, { guest, plan }: CheckTarget, signal: AbortSignal): Promise<string[]> {
  const output = new Tail(16 * 1024 * 1024);
  const listener = (chunk: Buffer) => output.push(chunk.toString());
  const script = readCommand(log, plan.vm.os_type === "windows");
  const status = await guest.run({ script, merged: true, onStdout: listener, onStderr: listener }, signal);
  const lines = output.text.split(/\r?\n/).filter(Boolean);
  if (status !== 0) throw new Error(`log: cannot read ${log.unit ?? log.container ?? log.file}: ${lines.at(-1)}`);
  return lines;
}

/** Tracers write an id in decimal, or in hex as the lower half of 128 bits. */
const hasId = (line: string, id: string) => new RegExp(`(?<!\\d)${id}(?!\\d)|${hexOf(id)}`, "i").test(line);

export function expectLogLine(lines: string[], { matches }: LogCondition, { traceId, parentId }: Span): void {
  const candidates = matches ? lines.filter((line) => new RegExp(matches).test(line)) : lines;
  const withTraceId = candidates.filter((line) => hasId(line, traceId));
  // Only our request's headers have our parent id, and an app that logs those proves nothing about its tracer.
  if (withTraceId.some((line) => !hasId(line, parentId))) return;
  if (withTraceId.length > 0) throw new Error("log: the trace's id is only in lines that repeat the request's headers");
  const subject = `${count(candidates.length, "line")}${matches ? ` matching /${matches}/` : ""}`;
  throw new Error(`log: it has ${subject}, and none with the trace's id, ${traceId}`);
}
