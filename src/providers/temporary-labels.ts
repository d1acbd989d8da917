import { randomHex } from "../support/files.js";
import { thisProcess } from "../support/process-id.js";
import { fromNow, HOUR } from "../support/time.js";
import type { Labels } from "./types.js";

/** For a machine that a provider starts for its own use, so that gc finds it if this process is killed. */
export function temporaryLabels(owner: string, vm: string): Labels {
  const id = randomHex(6);
  return { id, owner, run: id, process: thisProcess(), vm, expiresAt: fromNow(HOUR), kept: false };
}
