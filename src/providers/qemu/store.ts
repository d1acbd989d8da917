import path from "node:path";
import { statOf } from "../../support/files.js";
import { acquireLock } from "../../support/lock.js";
import { DAY } from "../../support/time.js";
import { runTool } from "../../support/tool.js";
import { RecordStore } from "./record-store.js";
import { type DiskRecord, diskSchema, type GuestRecord, machineSchema } from "./records.js";

export const DISK = "disk.qcow2";
const UNUSED_BASE_LIFE = 30 * DAY;

/** A disk's folder as seen from any other disk's or machine's, so that the state folder can be moved. */
export const relativeDiskDir = (id: string): string => `../../disks/${id}`;

/** The disks and machines in a state folder. A disk is kept as long as anything is backed by it. */
export class Store {
  readonly disks: RecordStore<DiskRecord>;
  readonly machines: RecordStore<GuestRecord>;
  /** Where bases are downloaded and built. */
  readonly incoming: string;

  constructor(readonly dir: string) {
    this.disks = new RecordStore(path.join(dir, "disks"), diskSchema);
    this.machines = new RecordStore(path.join(dir, "machines"), machineSchema);
    this.incoming = path.join(dir, "incoming");
  }

  static around(machineDir: string): Store {
    return new Store(path.resolve(machineDir, "../.."));
  }

  /** Disks are added, taken into use and removed only in here. */
  async locked<T>(work: () => T): Promise<T> {
    const unlock = await acquireLock(path.join(this.dir, "disks"));
    try {
      return work();
    } finally {
      await unlock();
    }
  }

  /** The disk and those under it, ending with its base. */
  chainOf(id: string | undefined): string[] {
    const chain: string[] = [];
    for (let next = id; next && !chain.includes(next); next = this.disks.read(next)?.backing) chain.push(next);
    return chain;
  }

  isComplete(id: string): boolean {
    return this.chainOf(id).every((link) => this.disks.read(link) && statOf(this.disks.path(link, DISK)));
  }

  /** Makes an empty overlay in a machine's folder. */
  async createOverlay(machine: string, overlay: string, backing: string): Promise<void> {
    const base = this.disks.path(this.chainOf(backing).at(-1) as string, DISK);
    // The size is the base's, so the backing disk need not be opened: a running machine may still have it locked.
    const size = JSON.parse(await runTool("qemu-img", ["info", "--output=json", "-f", "qcow2", base]))["virtual-size"];
    const on = ["-u", "-b", `${relativeDiskDir(backing)}/${DISK}`, "-F", "qcow2"];
    await runTool("qemu-img", ["create", "-q", "-f", "qcow2", ...on, this.machines.path(machine, overlay), `${size}`]);
  }

  /** Disks that nothing needs. A record that cannot be read may need any of them, so that throws. */
  garbage(): string[] {
    const needed = [
      ...this.machines.ids().map((id) => this.machines.read(id)?.backing),
      ...this.disks.ids().flatMap((id) => {
        const disk = this.disks.read(id);
        if (disk?.labels) return [id, disk.saved?.disk];
        return disk && !disk.backing && Date.now() - this.disks.writtenAt(id) < UNUSED_BASE_LIFE ? [id] : [];
      }),
    ];
    const kept = new Set(needed.flatMap((id) => this.chainOf(id)));
    return this.disks.ids().filter((id) => !kept.has(id));
  }

  collectGarbage(): Promise<void> {
    return this.locked(() => {
      for (const id of this.garbage()) this.disks.remove(id);
      // What a removal that was killed has left.
      for (const id of this.machines.ids()) if (!this.machines.read(id)) this.machines.remove(id);
    });
  }
}
