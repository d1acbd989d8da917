import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";

const GRUB = "/usr/lib/grub/i386-pc";
const MODULES = "biosdisk part_msdos ext2 linux normal serial terminal font all_video gfxterm regexp memdisk tar";
const SECTOR = 512;
const PARTITION_START = 2048;

// Like that of Debian's cloud images, it has a menu, draws on the screen and writes to the serial port.
const CONFIG = `
set root=(hd0,msdos1)
loadfont (memdisk)/ascii.pf2
serial --speed=115200
terminal_output gfxterm serial
set timeout=0
menuentry Debian {
  linux /boot/vmlinuz-* root=LABEL=root rw console=tty0 console=ttyS0 no_timer_check quiet
  initrd /boot/initrd.img-*
}
`;

/** Makes a disk as a cloud image has it, with a partition table and GRUB, of a built disk, which is one file system. */
export async function makeGrubDisk(built, dir) {
  const inDir = execa({ cwd: dir });
  fs.writeFileSync(path.join(dir, "grub.cfg"), CONFIG);
  await inDir`tar -cf memdisk.tar grub.cfg -C /usr/share/grub ascii.pf2`;
  await inDir`grub-mkimage -O i386-pc -m memdisk.tar -p (memdisk) -o core.img ${MODULES.split(" ")}`;

  const { "virtual-size": size } = JSON.parse((await inDir`qemu-img info --output=json ${built}`).stdout);
  const head = Buffer.alloc(PARTITION_START * SECTOR);
  fs.readFileSync(path.join(GRUB, "boot.img")).copy(head);
  // The partition table, with one entry: bootable, of type Linux, its first sector and its length.
  head.fill(0, 446, 510);
  head[446] = 0x80;
  head[450] = 0x83;
  head.writeUInt32LE(PARTITION_START, 454);
  head.writeUInt32LE(size / SECTOR, 458);
  fs.readFileSync(path.join(dir, "core.img")).copy(head, SECTOR);
  fs.writeFileSync(path.join(dir, "head.img"), head);

  // qemu-img joins its inputs.
  await inDir`qemu-img convert -O qcow2 head.img ${built} grub.qcow2`;
  return path.join(dir, "grub.qcow2");
}
