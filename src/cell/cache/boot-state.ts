// What a machine has only until it boots again: temporary files, running services and the state of its kernel.

import { unique } from "../../support/collections.js";
import { readAsset } from "../../support/files.js";
import type { LiveCell } from "../context.js";
import { asRoot, runOwnScript } from "../guest-script.js";

/** Resolves to what the script reports as lost. */
async function run({ plan, lease, context }: LiveCell, purpose: string, script: string): Promise<string[]> {
  if (plan.vm.os_type === "windows") return [];
  const whole = asRoot(`kept=$home/.provision.kept\n${readAsset("cache/kernel-state.sh")}${script}`);
  const output = await runOwnScript(lease.guest, purpose, whole, context.signal);
  return unique([...output.matchAll(/^lost: (.+)$/gm)].map(([, what = ""]) => what));
}

/** Before the first cached step that runs, so that `keepBootState` can tell what the steps added. */
export const recordKernelState = (cell: LiveCell): Promise<unknown> =>
  run(cell, "record the kernel's state", 'mkdir -p "${baseline%/*}" && list_kernel_state >"$baseline"; true');

/** Before an image is captured. Resolves to what the image is sure to lack. */
export const keepBootState = (cell: LiveCell): Promise<string[]> =>
  run(cell, "set aside what a boot would lose", readAsset("cache/keep.sh"));

/** On a machine from an image. Resolves to what it lacks. */
export const restoreBootState = (cell: LiveCell): Promise<string[]> =>
  run(cell, "put back what the boot lost", readAsset("cache/unseal.sh") + readAsset("cache/restore.sh"));

/** On a machine that is not to get anything back, such as the one that the image was captured from. */
export const dropBootState = (cell: LiveCell): Promise<string[]> =>
  run(cell, "tidy up after the image", `${readAsset("cache/unseal.sh")}rm -rf "$kept"`);
