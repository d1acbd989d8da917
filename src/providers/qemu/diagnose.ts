import { InputError } from "../../support/errors.js";
import { runTool } from "../../support/tool.js";
import type { Diagnosis } from "../descriptor.js";
import type { ProviderOptions } from "../types.js";
import { chooseAcceleration } from "./acceleration.js";
import { armFirmware, CPUS, type Cpu, emulatorFor, isNative, requireProgram } from "./host.js";

const SLOW_HINT = "On Linux, join the group that owns /dev/kvm. Inside a VM, turn on nested virtualization.";

/** When `doctor` is asked about another provider, this only looks for QEMU itself. */
export function diagnoseQemu({ env, qemuAccel }: ProviderOptions, isChosen: boolean): Diagnosis[] {
  const cpus = Object.keys(CPUS) as Cpu[];
  const native = cpus.find(isNative) ?? "amd64";
  const versionOf = async (cpu: Cpu) => {
    requireProgram("qemu-img", env);
    return (await runTool(emulatorFor(cpu, env), ["--version"])).split("\n")[0] as string;
  };
  const emulators = (isChosen ? cpus : [native]).map((cpu) => ({
    name: `QEMU for ${cpu}`,
    needed: cpu === native,
    examine: () => versionOf(cpu),
  }));
  if (!isChosen) return emulators;
  const acceleration = async () => {
    const { accelerator, reason } = await chooseAcceleration(emulatorFor(native, env), native, qemuAccel);
    if (reason) throw new InputError(`guests are emulated, which is slow, because ${reason}`, SLOW_HINT);
    return accelerator;
  };
  const curl = async () => requireProgram("curl", env, "Install it to download cloud images.");
  return [
    ...emulators,
    { name: "acceleration", needed: false, examine: acceleration },
    { name: "arm64 firmware", needed: false, examine: async () => armFirmware(env) },
    { name: "curl", needed: false, examine: curl },
  ];
}
