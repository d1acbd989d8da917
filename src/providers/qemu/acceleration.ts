import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { execa } from "execa";
import { InputError } from "../../support/errors.js";
import { lastLines } from "../../support/tail.js";
import { MINUTE, SECOND } from "../../support/time.js";
import { runTool } from "../../support/tool.js";
import { type Accelerator, type Board, boardArguments, OLDER_ARM_MODEL } from "./command-line.js";
import { type Cpu, INSTALL_HINT, isNative } from "./host.js";

export interface Acceleration {
  accelerator: Accelerator;
  model?: string;
  /** Why it is emulated, if it is. */
  reason?: string;
}

const HYPERVISORS: Record<string, Accelerator> = { linux: "kvm", darwin: "hvf" };

/** Firmware that counts down from 2^24 and ends the machine: milliseconds of work for a real processor. */
function countingFirmware(cpu: Cpu): Buffer {
  const firmware = Buffer.alloc(64 * 1024);
  if (cpu === "amd64") {
    // mov ecx, 2^24; dec ecx; jnz back; reset through the keyboard controller; halt here
    firmware.write(["66b900000001", "6649", "75fc", "b0fee664", "ebfe"].join(""), firmware.length - 16, "hex");
  } else {
    // mov w1, 2^24; subs w1, w1, 1; b.ne back; mov w0, PSCI SYSTEM_OFF (in two halves); hvc 0; halt here
    const words = [0x52a02001, 0x71000421, 0x54ffffe1, 0x52b08000, 0x72800100, 0xd4000002, 0x14000000];
    for (const [index, word] of words.entries()) firmware.writeUInt32LE(word, 4 * index);
  }
  return firmware;
}

/** Runs that firmware. Resolves to the time it took, and what went wrong if anything did. */
async function trial(emulator: string, board: Board, timeout: number) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), "provision-probe-"));
  try {
    fs.writeFileSync(path.join(cwd, "firmware"), countingFirmware(board.cpu));
    const args = [...boardArguments(board), "-m", "32", "-no-reboot", "-bios", "firmware"];
    const result = await execa(emulator, args, { cwd, timeout, killSignal: "SIGKILL", reject: false });
    const fault = result.timedOut ? "it is too slow" : lastLines(result.stderr, 2).replaceAll("\n", "; ");
    return { ms: result.durationMs, fault: result.failed ? fault || `exit code ${result.exitCode}` : undefined };
  } finally {
    fs.rmSync(cwd, { recursive: true, force: true });
  }
}

/**
 * Finds out by running a guest. That /dev/kvm opens proves little: inside some VMs it is there, and far slower
 * than emulation.
 */
export async function chooseAcceleration(emulator: string, cpu: Cpu, wanted?: Accelerator): Promise<Acceleration> {
  const first = wanted ?? "tcg";
  const isOldArm = cpu === "arm64" && !(await runTool(emulator, ["-cpu", "help"])).includes("neoverse-n1");
  const model = isOldArm ? OLDER_ARM_MODEL : undefined;
  const emulated = (reason: string): Acceleration => ({ accelerator: "tcg", model, reason });
  const { ms, fault } = await trial(emulator, { cpu, accelerator: first, model }, MINUTE);
  if (fault) {
    const hint = first === "tcg" ? INSTALL_HINT : "Leave out --qemu-accel to fall back to emulation.";
    throw new InputError(`${path.basename(emulator)} cannot run a guest with ${first}: ${fault}`, hint);
  }
  if (wanted) return wanted === "tcg" ? emulated("--qemu-accel asks for it") : { accelerator: wanted };
  const accelerator = HYPERVISORS[process.platform];
  if (!accelerator) return emulated("this system has no hypervisor that we know");
  if (!isNative(cpu)) return emulated(`this computer is not ${cpu}`);
  // Measured against emulation, so that a busy computer is not taken for a slow hypervisor.
  const { fault: unusable } = await trial(emulator, { cpu, accelerator }, Math.round(SECOND + 2 * ms));
  return unusable ? emulated(`${accelerator} cannot be used (${unusable})`) : { accelerator };
}
