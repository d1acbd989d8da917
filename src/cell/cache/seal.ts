// An image must not contain the run's login key, and we must be able to log in again if the connection is lost while
// it is captured. So for that time the key is only in the guest's memory.

import type { Vm } from "../../model/vm.js";
import { CaptureError } from "../../providers/types.js";
import { messageOf } from "../../support/errors.js";
import { readAsset } from "../../support/files.js";
import { powershellQuote, shellQuote } from "../../support/quote.js";
import { MINUTE, retry, SECOND, TimeoutError, withDeadline } from "../../support/time.js";
import { ConnectionLost, type Guest } from "../../transport/types.js";
import { asRoot, runOwnScript } from "../guest-script.js";

/** A Windows guest refuses new logins while it is sealed, and puts the key back by itself after this long. */
const WINDOWS_SEAL_MS = 20 * MINUTE;

function scriptsFor({ os_type }: Vm, publicKey: string) {
  if (os_type === "windows") {
    const variables = `$key = ${powershellQuote(publicKey)}; $seconds = ${WINDOWS_SEAL_MS / SECOND}\n`;
    return { seal: variables + readAsset("cache/seal.ps1"), unseal: variables + readAsset("cache/unseal.ps1") };
  }
  const key = shellQuote(publicKey.split(" ")[1] ?? publicKey);
  return { seal: asRoot(`key=${key}\n${readAsset("cache/seal.sh")}`), unseal: asRoot(readAsset("cache/unseal.sh")) };
}

/**
 * Runs `capture` while the guest's disk is flushed and has no login key on it. Rejects with a `CaptureError` if the
 * key is not back on the disk afterwards.
 */
export function whileSealed<T>(
  guest: Guest,
  vm: Vm,
  publicKey: string,
  signal: AbortSignal | undefined,
  capture: (signal?: AbortSignal) => Promise<T>,
): Promise<T> {
  const scripts = scriptsFor(vm, publicKey);
  const isWindows = vm.os_type === "windows";

  async function sealAndCapture(limit?: AbortSignal): Promise<T> {
    await runOwnScript(guest, "take the login key off the disk", scripts.seal, limit);
    return capture(limit);
  }

  async function unseal(): Promise<void> {
    const attempt = (limit = signal) => runOwnScript(guest, "put the login key back", scripts.unseal, limit);
    const retryable = (error: unknown) => isWindows || error instanceof ConnectionLost;
    try {
      await retry(() => attempt(), { timeoutMs: (isWindows ? WINDOWS_SEAL_MS : 0) + MINUTE, retryable, signal });
    } catch (error) {
      if (!signal?.aborted) throw new CaptureError(messageOf(error));
      // A cancelled run may keep its machine, which needs the key on its disk after a reboot.
      await withDeadline(5 * SECOND, undefined, attempt).catch(() => {});
    }
  }

  async function work(): Promise<T> {
    // On Windows the capture must end before the key comes back by itself.
    const capturing = isWindows
      ? withDeadline(WINDOWS_SEAL_MS - MINUTE, signal, sealAndCapture)
      : sealAndCapture(signal);
    await capturing.catch((error: unknown) => {
      // The disk may yet be captured, so the key stays off it.
      if (error instanceof CaptureError || error instanceof TimeoutError) throw new CaptureError(error.message);
    });
    await unseal();
    return capturing;
  }
  return isWindows ? guest.holdingLogin(work, signal) : work();
}
