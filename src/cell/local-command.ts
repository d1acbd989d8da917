import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import type { Socket } from "node:net";
import { statusOfExit } from "../support/exit-status.js";
import { findOnPath } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { shellQuote } from "../support/quote.js";
import { SECOND, unlessAborted, waitAtMost } from "../support/time.js";
import type { Output } from "../transport/types.js";

export interface LocalCommand extends Required<Output> {
  script: string;
  cwd: string;
  env: ProcessEnv;
  strict?: boolean;
}

/** A script with no execute bit, as git on Windows leaves them, still runs under its own interpreter. */
export function commandForScript({ file, args }: { file: string; args: string }): string {
  const interpreter = /^#!(.+)/.exec(fs.readFileSync(file, "latin1"))?.[1]?.trim() ?? '"$0"';
  return `exec ${interpreter} ${shellQuote(file)}${args}`;
}

function signalGroup(pid: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (pid) process.kill(-pid, signal);
  } catch {
    // The group has ended already.
  }
}

/** Runs a shell command here, in a process group of its own, so that the signal also ends its children. */
export async function runLocal(
  { script, cwd, env, strict, onStdout, onStderr }: LocalCommand,
  signal: AbortSignal,
): Promise<number> {
  signal.throwIfAborted();
  const bash = findOnPath("bash");
  const flags = strict ? ["-e", ...(bash ? ["-o", "pipefail"] : [])] : [];
  const child = spawn(bash ?? "/bin/sh", [...flags, "-c", script], {
    cwd,
    env,
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const exited = once(child, "exit");
  const closed = new Promise((resolve) => child.once("close", resolve));
  const unwritable = new Promise<never>((_, reject) => {
    const guarded = (listener: (chunk: Buffer) => void) => (chunk: Buffer) => {
      try {
        listener(chunk);
      } catch (error) {
        reject(error);
      }
    };
    child.stdout.on("data", guarded(onStdout));
    child.stderr.on("data", guarded(onStderr));
  });
  try {
    const [code, name] = await unlessAborted(Promise.race([exited, unwritable]), signal);
    // Something that it left in the background may hold the pipes open.
    await waitAtMost(300, closed);
    return statusOfExit(code, name);
  } catch (error) {
    signalGroup(child.pid, "SIGTERM");
    await waitAtMost(2 * SECOND, closed);
    signalGroup(child.pid, "SIGKILL");
    throw error;
  } finally {
    for (const pipe of [child.stdout, child.stderr]) (pipe.removeAllListeners("data").resume() as Socket).unref();
  }
}
