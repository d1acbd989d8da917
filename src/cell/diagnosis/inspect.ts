import { getOrCreate } from "../../support/collections.js";
import { readAsset } from "../../support/files.js";
import { shellQuote, shellWords } from "../../support/quote.js";
import { SECOND } from "../../support/time.js";
import type { Guest } from "../../transport/types.js";

const MAX_OUTPUT_BYTES = 16 * 1024 * 1024;

/** What a script printed. None of it is masked yet. */
export interface Inspection {
  linesOf(label: string): string[];
  /** When its first output arrived, by `performance.now()`. */
  answeredAt: number;
}

/** Runs assets/diagnosis/NAME.sh, as root if the login may be. */
export async function inspect(guest: Guest, name: string, args: string[], signal: AbortSignal): Promise<Inspection> {
  const parts = [`set -- ${shellWords(args)}`, readAsset("diagnosis/common.sh"), readAsset(`diagnosis/${name}.sh`)];
  const program = `{\n${parts.join("\n")}\necho | label end\n} </dev/null 2>/dev/null`;
  // The program goes to stdin, because sudo writes its arguments to the system log.
  const script = `sudo='sudo -n'; $sudo true 2>/dev/null || sudo=\nprintf '%s\\n' ${shellQuote(program)} | $sudo sh -s`;
  const chunks: Buffer[] = [];
  let size = 0;
  let answeredAt: number | undefined;
  const onStdout = (chunk: Buffer) => {
    answeredAt ??= performance.now();
    size += chunk.length;
    if (size <= MAX_OUTPUT_BYTES) chunks.push(chunk);
  };
  await guest.run({ script, onStdout }, signal);

  const lines = new Map<string, string[]>();
  for (const line of Buffer.concat(chunks).toString().split("\n")) {
    const tab = line.indexOf("\t");
    if (tab > 0) getOrCreate(lines, line.slice(0, tab), () => []).push(line.slice(tab + 1));
  }
  if (!answeredAt || !lines.has("end")) throw new Error(`${name}.sh did not finish, or printed too much`);
  return { linesOf: (label) => lines.get(label) ?? [], answeredAt };
}

/** The guest's clocks and the script's user. Times are in milliseconds since 1970, by the guest's clock. */
export function contextOf(inspection: Inspection): { now: number; bootedAt: number; isRoot: boolean } {
  const [now = Number.NaN, uptime = Number.NaN, uid] = (inspection.linesOf("now")[0] ?? "").split(" ").map(parseFloat);
  return { now: now * SECOND, bootedAt: (now - uptime) * SECOND, isRoot: uid === 0 };
}

export interface Process {
  pid: number;
  parent: number;
  name: string;
  startedAt: number;
  /** It is neither a zombie nor a kernel thread. */
  isProgram: boolean;
}

/** Reads a line of /proc/PID/stat. */
export function parseProcess(line: string, bootedAt: number): Process {
  const nameEnd = line.lastIndexOf(")");
  const fields = line.slice(nameEnd + 2).split(" ");
  return {
    pid: Number.parseInt(line, 10),
    parent: Number(fields[1]),
    name: line.slice(line.indexOf("(") + 1, nameEnd),
    // In hundredths of a second since the boot.
    startedAt: bootedAt + Number(fields[19]) * 10,
    // Neither of those has any memory.
    isProgram: fields[20] !== "0",
  };
}
