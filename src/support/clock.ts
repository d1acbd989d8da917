import fs from "node:fs";
import os from "node:os";
import { digestOf } from "./files.js";

/** A time that no wrong or adjusted date affects. It can be compared only with others of the same boot. */
export interface Clock {
  boot: string;
  ms: number;
}

/** Undefined where the system does not name its boots. */
export function readClock(): Clock | undefined {
  try {
    const boot = digestOf([os.hostname(), fs.readFileSync("/proc/sys/kernel/random/boot_id", "utf8")]).slice(0, 12);
    return { boot, ms: Number(process.hrtime.bigint() / 1000n) / 1000 };
  } catch {
    return undefined;
  }
}
