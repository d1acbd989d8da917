import { execa } from "execa";
import { InfrastructureError } from "./errors.js";
import { lastLines } from "./tail.js";
import { formatDuration, MINUTE, SECOND } from "./time.js";

export interface ToolOptions {
  input?: string;
  signal?: AbortSignal;
  timeoutMs?: number;
  withStderr?: boolean;
}

/** Runs a program on this machine and resolves to its stdout. */
export async function runTool(command: string, args: string[], options: ToolOptions = {}): Promise<string> {
  const { input = "", signal, timeoutMs = 5 * MINUTE } = options;
  signal?.throwIfAborted();
  const result = await execa(command, args, {
    input,
    cancelSignal: signal,
    timeout: timeoutMs,
    forceKillAfterDelay: 20 * SECOND,
    reject: false,
    // Ctrl-C must reach us alone, or it would stop an engine halfway through making or removing a machine.
    detached: true,
  });
  if (!result.failed) return options.withStderr ? `${result.stdout}\n${result.stderr}` : result.stdout;
  signal?.throwIfAborted();
  const cause = result.timedOut
    ? `timed out after ${formatDuration(timeoutMs)}`
    : lastLines(result.stderr || result.stdout, 8);
  throw new InfrastructureError(
    `${command} ${args[0]} failed: ${cause || result.originalMessage || `exit code ${result.exitCode}`}`,
  );
}
