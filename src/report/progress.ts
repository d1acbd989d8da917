import type { RunEvent } from "../model/events.js";
import { formatDuration, SECOND } from "../support/time.js";
import type { Console, Line } from "./console.js";
import { cellTitle } from "./describe.js";

/** Shows a run as it goes. */
export interface Progress {
  onEvent(event: RunEvent): void;
  /** Prints lines that stay. */
  print(...lines: Line[]): void;
  close(): void;
}

export interface ProgressOptions {
  /** Show what steps print. */
  verbose?: boolean;
  /** Many cells: name each in full, and print only their warnings and results. */
  matrix?: boolean;
}

const LONGEST_LINE = 16 * 1024;
/** A phase or a check gets a line only once it has taken this long. */
const NOTICEABLE = SECOND;

/** Cuts each cell's output into lines, for the tasks whose output is shown. */
export class OutputLines {
  readonly #shown = new Map<string, string>();

  constructor(private readonly verbose = false) {}

  take(event: RunEvent): string[] {
    // People who pass --exec expect to see their tests.
    if (event.type === "task-start" && (this.verbose || event.task === "exec")) this.#shown.set(event.id, "");
    const held = this.#shown.get(event.id);
    if (held === undefined) return [];
    if (event.type === "task-end") {
      this.#shown.delete(event.id);
      return held ? [held] : [];
    }
    if (event.type !== "output") return [];
    const lines = (held + event.text).split("\n");
    const isOverlong = (lines.at(-1)?.length ?? 0) > LONGEST_LINE;
    this.#shown.set(event.id, isOverlong ? "" : (lines.pop() ?? ""));
    return lines;
  }
}

/** For CI logs: a line as each step begins and ends, and for whatever else fails or takes a while. */
export function plainProgress(out: Console, { verbose, matrix }: ProgressOptions): Progress {
  const output = new OutputLines(verbose);
  const slow = new Map<string, { timer: NodeJS.Timeout; isShown: boolean }>();
  return {
    onEvent(event) {
      const label = `[${matrix ? cellTitle(event.cell) : event.cell.vm}] `;
      const say = (text: string) => out.print(text.replace(/^/gm, label));
      out.print(...output.take(event).map((text) => `${label}│ ${text}`));
      if (event.type === "notice" && event.level === "warning") return say(`warning: ${event.message}`);
      if (matrix && !verbose) return;
      if (event.type === "notice") return say(event.message);
      if (!("task" in event)) return;
      const { id, kind, task } = event;
      const key = `${id} ${task}`;
      if (event.type === "task-start") {
        if (verbose || kind === "step") return say(`${task}: started`);
        const show = () => {
          waiting.isShown = true;
          say(`${task}: started`);
        };
        const waiting = { timer: setTimeout(show, NOTICEABLE).unref(), isShown: false };
        slow.set(key, waiting);
        return;
      }
      const { timer, isShown } = slow.get(key) ?? {};
      clearTimeout(timer);
      slow.delete(key);
      // The cell's summary lists every check.
      if (verbose || kind === "step" || isShown || event.status === "failed")
        say(`${task}: ${event.status}${event.status === "cached" ? "" : ` (${formatDuration(event.durationMs)})`}`);
    },
    print: (...lines) => out.print(...lines),
    close() {
      for (const { timer } of slow.values()) clearTimeout(timer);
    },
  };
}
