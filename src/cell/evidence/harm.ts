import type { HarmReport } from "../../checks/healthy.js";
import { unique } from "../../support/collections.js";
import { messageOf } from "../../support/errors.js";
import { Tail } from "../../support/tail.js";
import { SECOND, withDeadline } from "../../support/time.js";
import type { LiveCell } from "../context.js";
import { saveEvidence } from "./folder.js";
import { historyOf, secondsBack } from "./history.js";
import { evidenceScript } from "./script.js";

const TIMEOUT = 45 * SECOND;
const MOST_WARNINGS = 5;

/** How bash and dash report a command that a signal ended. */
const SHELL_CRASH =
  /^(?:\S+: line \d+: +\d+ (?:Segmentation fault|Aborted|Bus error|Illegal instruction|Floating point exception).*|(?:Segmentation fault|Bus error|Illegal instruction)(?: \(core dumped\))?)$/gm;

interface Entry {
  /** In milliseconds, by our clock. */
  time: number;
  kind: string;
  text: string;
}

/** One round trip. The guest's clock may differ from ours, so its script begins by printing the time. */
async function scan(cell: LiveCell, beforeReboot: boolean, outer: AbortSignal): Promise<Entry[]> {
  const { plan, context, lease } = cell;
  const script = evidenceScript(plan.vm, "harm", {
    seconds: secondsBack(cell, TIMEOUT),
    is_ours: String(!context.descriptor.usesExistingHost),
    before_reboot: String(beforeReboot),
  });
  const output = new Tail(4 * 1024 * 1024);
  let answeredAt: number | undefined;
  const onStdout = (chunk: Buffer) => {
    answeredAt ??= Date.now();
    output.push(chunk.toString("latin1"));
  };
  await withDeadline(TIMEOUT, outer, (signal) => lease.guest.run({ script, merged: true, onStdout }, signal));
  const lines = [
    ...Buffer.from(output.text, "latin1")
      .toString()
      .matchAll(/^(\d+(?:\.\d+)?)\.?\S*\t([^\t\n]+)\t(.*)/gm),
  ];
  const [, guestNow] = lines.find(([, , kind]) => kind === "now") ?? [];
  if (!guestNow || lines.at(-1)?.[2] !== "end") throw new Error("the script that looks for harm did not finish");
  return lines
    .filter(([, , kind]) => kind !== "now" && kind !== "end")
    .map(([, time, kind = "", text = ""]) => ({
      time: (answeredAt ?? 0) + (Number(time) - Number(guestNow)) * SECOND,
      kind,
      text,
    }));
}

/** Masked before it is cut, since half a secret would not be found. */
const describe = ({ context }: LiveCell, kind: string, text: string) =>
  `${kind}: ${context.masker.text(text).replace(/\s+/g, " ").trim().slice(0, 400)}`;

function addTo(list: string[], line: string): void {
  if (!list.includes(line)) list.push(line);
}

/** All harm since the machine started: what the guest shows now, and what earlier scans found. */
export async function findHarm(cell: LiveCell, signal: AbortSignal, beforeReboot = false): Promise<HarmReport> {
  const history = historyOf(cell);
  const { startedAt, readyAt } = history;
  const unread = [...history.unread];
  for (const { time, kind, text } of (await scan(cell, beforeReboot, signal)).sort((a, b) => a.time - b.time)) {
    const line = describe(cell, kind, text);
    // Many images have a unit that fails at every boot. A unit's failure is a state, and a service's is an event.
    const isOld = time < readyAt && (kind === "failed unit" || (kind === "failed service" && time >= startedAt));
    if (kind === "unread") unread.push(cell.context.masker.text(text));
    else if (isOld) addTo(history.failedBefore, line);
    else if (time >= startedAt && !history.failedBefore.includes(line)) addTo(history.harm, line);
  }
  cell.lease.save();
  return { found: history.harm, unread: unique(unread) };
}

/** A reboot resets the units' states, and may empty the system log. */
export async function findHarmBeforeReboot(cell: LiveCell): Promise<void> {
  const { signal, masker } = cell.context;
  historyOf(cell).unread = await findHarm(cell, signal, true).then(
    ({ unread }) => unread,
    (error: unknown) => [masker.text(`the machine was not examined before its reboot: ${messageOf(error)}`)],
  );
}

/** In a container, the shell's message is often the only sign that a step's command crashed. */
export function noteCrashesIn(cell: LiveCell, remoteOutput: string): void {
  for (const line of remoteOutput.match(SHELL_CRASH)?.slice(0, 100) ?? [])
    addTo(historyOf(cell).harm, describe(cell, "crash", line));
}

/** It changes no verdict: only a `healthy` check does. */
export async function warnOfHarm(cell: LiveCell): Promise<void> {
  const { recorder, context } = cell;
  await findHarm(cell, context.signal).catch((error: unknown) => {
    context.signal.throwIfAborted();
    recorder.notice(`cannot look for crashes on the machine: ${messageOf(error)}`);
  });
  const { harm } = historyOf(cell);
  if (harm.length === 0) return;
  for (const line of harm.slice(0, MOST_WARNINGS)) recorder.warn(line);
  if (harm.length > MOST_WARNINGS)
    recorder.warn(`${harm.length - MOST_WARNINGS} more signs of harm are in evidence/harm.log`);
  saveEvidence(recorder, "harm.log", `${harm.join("\n")}\n`);
}
