// The process that serves a port, and what shows of a tracer in it.

import path from "node:path";
import * as z from "zod/mini";
import { parseWithIds } from "../../checks/spans.js";
import type { Guest } from "../../transport/types.js";
import { contextOf, type Inspection, inspect, parseProcess } from "./inspect.js";

/** The names of each library's runtime. A .NET app can have any name. */
const RUNTIMES: Record<string, RegExp> = {
  nodejs: /^node/,
  python: /python/,
  java: /^java$/,
  ruby: /^ruby/,
  php: /^(php|apache2|httpd)/,
};

/** The output of `apm-inject status PID`, which the shipped provisions install. */
const statusSchema = z.object({
  injection: z.string(),
  injector: z.nullable(z.object({ result: z.string(), detail: z.string() })),
  tracer: z.nullable(z.object({ result: z.string(), reason: z.string(), version: z.nullish(z.string()) })),
  variables: z.record(z.string(), z.string()),
});

export interface Server {
  pid: number;
  /** Its own id and its workers', also as they are seen in its container. */
  pids: number[];
  startedAt: number;
  /** Absent when the login may not look into the process. */
  program?: string;
  container?: string;
  /** Whether the program is the runtime of the cell's library. */
  isRuntime: boolean;
  /** Those that concern tracing, with what the injector added. */
  variables: Map<string, string>;
  /** The libraries in /etc/ld.so.preload. */
  preload: string[];
  /** The libraries and archives that it has loaded. */
  files: string[];
  status?: z.output<typeof statusSchema>;
  /** What Datadog's injector logged the last time that this program started. */
  injectorLog: string[];
}

function injectorLogOf(lines: string[], program = ""): string[] {
  const blocks = lines
    .join("\n")
    .split(/^.*process_exe: */m)
    .slice(1)
    .map((block) => block.split("\n").filter(Boolean));
  // The log names the program as it was started, which can be a link such as python3 to python3.11.
  const isOurs = ([name = ""]: string[]) =>
    path.basename(program).startsWith(path.basename(name.split(/['"]/)[1] || "?"));
  return blocks.findLast(isOurs)?.slice(1) ?? [];
}

export function parseServers(inspection: Inspection, library: string): Server[] {
  const servers = inspection.linesOf("server").map((pid): Server => {
    const linesOf = (label: string) => inspection.linesOf(`${pid} ${label}`);
    const [program] = linesOf("program");
    const status = statusSchema.safeParse(parseWithIds(linesOf("status")[0] ?? "")).data;
    const own = linesOf("variable").map((line) => line.split(/=(.*)/) as [string, string]);
    return {
      pid: Number(pid),
      pids: linesOf("pid").map(Number),
      startedAt: parseProcess(linesOf("stat")[0] ?? "", contextOf(inspection).bootedAt).startedAt,
      program,
      container: linesOf("container")[0],
      isRuntime: RUNTIMES[library]?.test(path.basename(program ?? "")) ?? true,
      variables: new Map([...own, ...Object.entries(status?.variables ?? {})]),
      preload: linesOf("preload"),
      files: linesOf("file"),
      status,
      injectorLog: injectorLogOf(linesOf("injector"), program),
    };
  });
  // A container that publishes the port and is not the app is a proxy for the other containers.
  const [publisher] = inspection.linesOf("publisher");
  const direct = servers.filter(({ container }) => container === publisher);
  const apps = servers.filter(({ isRuntime }) => isRuntime);
  return direct.some(({ isRuntime }) => isRuntime) || apps.length === 0 ? direct : apps;
}

export const readServers = async (
  guest: Guest,
  port: number,
  library: string,
  signal: AbortSignal,
): Promise<Server[]> => parseServers(await inspect(guest, "servers", [String(port)], signal), library);
