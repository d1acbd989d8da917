import { InfrastructureError } from "../support/errors.js";
import { lastLines, Tail } from "../support/tail.js";
import { MINUTE, withDeadline } from "../support/time.js";
import type { Guest } from "../transport/types.js";

/** Runs a script of our own, which must succeed, and resolves to its output. `purpose` finishes "cannot …". */
export async function runOwnScript(
  guest: Guest,
  purpose: string,
  script: string,
  outer?: AbortSignal,
): Promise<string> {
  const output = new Tail(64 * 1024);
  const listener = (chunk: Buffer) => output.push(chunk.toString());
  const command = { script, merged: true, onStdout: listener, onStderr: listener };
  const status = await withDeadline(5 * MINUTE, outer, (signal) => guest.run(command, signal));
  if (status !== 0)
    throw new InfrastructureError(`cannot ${purpose}: ${lastLines(output.text, 5) || `status ${status}`}`);
  return output.text;
}

/**
 * Wraps a shell script so that it runs as root where sudo allows that, with the login user's home in `$home`.
 * The script goes on stdin, because sudo writes its arguments to the journal.
 */
export const asRoot = (script: string): string => `
[ "$(id -u)" != 0 ] && sudo -n true 2>/dev/null && root="sudo -n"
$root /bin/sh -s -- "$HOME" <<'END'
home=$1
${script}
END`;
