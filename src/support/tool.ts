import { execa } from "execa";
import { InfrastructureError } from "./errors.js";
import { lastLines } from "./tail.js";
import { MINUTE, SECOND, TimeoutError, withDeadline } from "./time.js";

export interface ToolOptions {
  input?: string;
  /** Added to our own environment. */
  env?: Record<string, string>;
  signal?: AbortSignal;
  timeoutMs?: number;
  withStderr?: boolean;
  /** What a failure's message calls it. The default is the command and its first argument. */
  title?: string;
}

/** How long a program may take to clean up after SIGTERM. */
const GRACE_MS = 20 * SECOND;

async function runAsGroup(command: string, args: string[], { input = "", env }: ToolOptions, signal: AbortSignal) {
  // Ctrl-C must reach us alone, or it would stop an engine halfway through making or removing a machine.
  const child = execa(command, args, { input, env, reject: false, detached: true });
  // A shell or mmdebstrap does not pass a signal on to the program that it waits for, so the whole group gets it.
  const kill = (name: NodeJS.Signals) => {
    try {
      process.kill(-(child.pid as number), name);
    } catch {
      child.kill(name);
    }
  };
  let timer: NodeJS.Timeout | undefined;
  signal.addEventListener("abort", () => {
    kill("SIGTERM");
    timer = setTimeout(kill, GRACE_MS, "SIGKILL");
  });
  const result = await child;
  clearTimeout(timer);
  // Whatever its exit code: podman gives 0 when it is stopped.
  signal.throwIfAborted();
  return result;
}

/** Runs a program on this machine and resolves to its stdout. */
export async function runTool(command: string, args: string[], options: ToolOptions = {}): Promise<string> {
  const { signal, timeoutMs = 5 * MINUTE, title = `${command} ${args[0]}` } = options;
  const result = await withDeadline(timeoutMs, signal, (limit) => runAsGroup(command, args, options, limit)).catch(
    (error: unknown) => {
      signal?.throwIfAborted();
      throw error instanceof TimeoutError ? new InfrastructureError(`${title} failed: ${error.message}`) : error;
    },
  );
  if (!result.failed) return options.withStderr ? `${result.stdout}\n${result.stderr}` : result.stdout;
  const cause =
    lastLines(result.stderr || result.stdout, 8) || result.originalMessage || `exit code ${result.exitCode}`;
  throw new InfrastructureError(`${title} failed: ${cause}`);
}
