import type { Cpu } from "./host.js";

export const ACCELERATORS = ["kvm", "hvf", "tcg"] as const;
export type Accelerator = (typeof ACCELERATORS)[number];

/** All that a guest can tell about its machine. A saved guest is restored only into the same. */
export interface Hardware {
  cpu: Cpu;
  accelerator: Accelerator;
  /** The emulated processor, if it is not the usual one. */
  model?: string;
  cpus: number;
  memoryMb: number;
  /** The folder with `kernel` and `initrd`, for a disk that has no boot loader. */
  kernelDir?: string;
  firmware?: string;
}

/** QEMU runs in the machine's folder, so these need no quoting in its options, wherever that is. */
export const FILES = { seed: "seed", console: "console.log", errors: "qemu.log", memory: "memory" };
export const DRIVE = "disk";
export const GUEST_PORT = "/dev/virtio-ports/provision";
export const LOOPBACK = "127.0.0.1";

// Enterprise Linux 9 and Amazon Linux 2023 need x86-64-v2. An Intel model would turn on page-table isolation,
// which is slow to emulate. On arm64, Amazon Linux 2023 needs ARMv8.2.
const EMULATED = { amd64: "qemu64,+cx16,+popcnt,+ssse3,+sse4.1,+sse4.2", arm64: "neoverse-n1" };
/** QEMU has neoverse-n1 since version 7.1. */
export const OLDER_ARM_MODEL = "cortex-a72";
const BOARDS = { amd64: "q35,graphics=off", arm64: "virt,gic-version=max" };
// The timer check fails when emulation is slow.
const CONSOLES = { amd64: "console=ttyS0 no_timer_check", arm64: "console=ttyAMA0" };

export type Board = Pick<Hardware, "cpu" | "accelerator" | "model">;

export const boardArguments = ({ cpu, accelerator, model }: Board): string[] => [
  ...["-nodefaults", "-no-user-config", "-display", "none"],
  ...["-machine", BOARDS[cpu], "-accel", accelerator],
  ...["-cpu", accelerator === "tcg" ? (model ?? EMULATED[cpu]) : "host"],
];

function bootArguments({ cpu, kernelDir, firmware }: Hardware): string[] {
  if (firmware) return ["-bios", firmware];
  // The GRUB of Debian's cloud images draws on a screen. With none, Debian 13 resets as its kernel starts.
  if (!kernelDir) return ["-device", "VGA"];
  return [
    ...["-kernel", `${kernelDir}/kernel`, "-initrd", `${kernelDir}/initrd`],
    ...["-append", `root=/dev/vda rw ${CONSOLES[cpu]} quiet`],
  ];
}

/** The monitor is on descriptor 3 and the guest's serial port on 4. Port 0 lets the system choose a free one. */
export function machineArguments(hardware: Hardware, disk: string, guestPorts: number[]): string[] {
  const forwards = guestPorts.map((port) => `,hostfwd=tcp:${LOOPBACK}:0-:${port}`).join("");
  return [
    ...boardArguments(hardware),
    ...["-smp", String(hardware.cpus), "-m", String(hardware.memoryMb)],
    ...bootArguments(hardware),
    ...["-drive", `if=none,id=${DRIVE},file=${disk},format=qcow2,discard=unmap`],
    ...["-device", `virtio-blk-pci,drive=${DRIVE},bootindex=1`],
    // QEMU shows the folder as a FAT disk, so no tool is needed to make an ISO.
    ...["-drive", `if=none,id=seed,driver=vvfat,dir=${FILES.seed},label=CIDATA,readonly=on`],
    ...["-device", "virtio-blk-pci,drive=seed"],
    ...["-netdev", `user,id=net,ipv6=off${forwards}`, "-device", "virtio-net-pci,netdev=net,romfile="],
    ...["-device", "virtio-rng-pci"],
    ...["-serial", `file:${FILES.console}`],
    ...["-chardev", "socket,id=monitor,fd=3", "-mon", "chardev=monitor,mode=control"],
    ...["-chardev", "socket,id=guest,fd=4", "-device", "virtio-serial-pci"],
    ...["-device", "virtserialport,chardev=guest,name=provision"],
  ];
}
