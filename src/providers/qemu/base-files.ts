import fs from "node:fs";
import path from "node:path";
import { InputError, messageOf } from "../../support/errors.js";
import { digestOf, readAsset } from "../../support/files.js";
import type { ProcessEnv } from "../../support/process-env.js";
import { HOUR } from "../../support/time.js";
import { runTool } from "../../support/tool.js";
import type { HostSettings } from "../host-settings.js";
import type { Activity } from "../types.js";
import { settingsScript } from "./guest-settings.js";
import { type Cpu, isNative, requireProgram } from "./host.js";
import { DISK } from "./store.js";

// The two ways to fill a folder with a base disk.

const SMALLEST_DISK = 20 * 2 ** 30;
const timeoutMs = 2 * HOUR;

/** Copies a cloud image, so that a later change to the file cannot corrupt the overlays on it. */
export async function importImage(file: string, name: string, into: string, { signal }: Activity): Promise<void> {
  const info = await runTool("qemu-img", ["info", "--output=json", file], { signal }).then(JSON.parse, (error) => {
    signal.throwIfAborted();
    throw new InputError(`${name} is not a disk image: ${messageOf(error)}`);
  });
  if (!["qcow2", "raw"].includes(info.format)) {
    throw new InputError(`${name} is a ${info.format} image`, "Convert it: qemu-img convert -O qcow2 FROM TO.");
  }
  // Its checksum would say nothing of that other file, which could be any of this computer's.
  if (info["backing-filename"] || info["format-specific"]?.data?.["data-file"]) {
    throw new InputError(`${name} depends on another file`, "Flatten it: qemu-img convert -O qcow2 FROM TO.");
  }
  const disk = path.join(into, DISK);
  await runTool("qemu-img", ["convert", "-f", info.format, "-O", "qcow2", file, disk], { signal, timeoutMs });
  // cloud-init grows the root file system to fill it.
  if (info["virtual-size"] < SMALLEST_DISK) await runTool("qemu-img", ["resize", "-q", disk, `${SMALLEST_DISK}`]);
}

/** The certificates count, because an emulated guest takes minutes to install new ones. */
export const debianSource = (suite: string, cpu: Cpu, host: HostSettings): string =>
  digestOf([suite, cpu, host.certificates, readAsset("qemu/build-debian.sh"), readAsset("qemu/debian-tree.sh")]);

export async function requireBuildTools(cpu: Cpu, env: ProcessEnv): Promise<void> {
  requireProgram("mmdebstrap", env, "It builds a Debian disk. On Debian or Ubuntu: sudo apt-get install mmdebstrap.");
  if (isNative(cpu)) return;
  await runTool("arch-test", [cpu]).catch(() => {
    throw new InputError(
      `building an ${cpu} disk runs ${cpu} programs, which this computer cannot`,
      "On Debian or Ubuntu: sudo apt-get install qemu-user-static binfmt-support arch-test. Or choose VMs with --vm-only.",
    );
  });
}

export async function buildDebian(
  { suite, cpu, host, env }: { suite: string; cpu: Cpu; host: HostSettings; env: ProcessEnv },
  into: string,
  { signal, notice }: Activity,
): Promise<void> {
  await requireBuildTools(cpu, env);
  notice(`building a Debian ${suite} disk for ${cpu} from the apt mirror, which takes some minutes, once`);
  const prepare = path.join(into, "prepare.sh");
  fs.writeFileSync(prepare, settingsScript(host) + readAsset("qemu/debian-tree.sh"));
  const args = [into, suite, cpu, prepare, ...(host.debianMirror ? [host.debianMirror] : [])];
  const options = { signal, timeoutMs, title: "building the Debian disk" };
  await runTool("sh", ["-c", readAsset("qemu/build-debian.sh"), "build-debian", ...args], options);
  fs.rmSync(prepare);
}
