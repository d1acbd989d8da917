import fs from "node:fs";
import os from "node:os";
import { codeOf } from "./errors.js";
import { digestOf } from "./files.js";

function readProc(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

/** Process ids mean the same only within one boot of one host and one namespace. */
const pidSpace = () =>
  digestOf([
    os.hostname(),
    readProc(() => fs.readFileSync("/proc/sys/kernel/random/boot_id", "utf8")),
    readProc(() => fs.readlinkSync("/proc/self/ns/pid")),
  ]).slice(0, 16);

function statusOf(pid: number): { zombie: boolean; started: string } {
  const stat = readProc(() => fs.readFileSync(`/proc/${pid}/stat`, "utf8"));
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return { zombie: fields[0] === "Z", started: fields[19] ?? "" };
}

let own: string | undefined;

/** Names this process in a way that a reused pid cannot imitate. */
export function thisProcess(): string {
  own ??= `${pidSpace()}-${process.pid}-${statusOf(process.pid).started}`;
  return own;
}

export function processState(name: string): "alive" | "dead" | "unknown" {
  const [space, pid, started] = name.split("-");
  if (space !== pidSpace() || !(Number(pid) > 0)) return "unknown";
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    if (codeOf(error) === "ESRCH") return "dead";
  }
  const now = statusOf(Number(pid));
  return now.zombie || (now.started && now.started !== started) ? "dead" : "alive";
}
