import fs from "node:fs";
import { APP_PORT } from "../../model/app.js";
import { InfrastructureError } from "../../support/errors.js";
import { randomHex } from "../../support/files.js";
import type { ProcessEnv } from "../../support/process-env.js";
import type { Labels } from "../types.js";
import { FILES, machineArguments } from "./command-line.js";
import { Emulator } from "./emulator.js";
import { emulatorFor } from "./host.js";
import { endProcess, nameArguments, processOf, qemuProcesses } from "./processes.js";
import type { DiskRecord, GuestRecord } from "./records.js";
import { DISK, relativeDiskDir, Store } from "./store.js";

export type NewMachine = Omit<GuestRecord, "overlay" | "ports">;

const newOverlayName = () => `overlay-${randomHex(4)}.qcow2`;

/** Each machine is a folder and, while it runs, a QEMU process. */
export class Machines {
  readonly #started = new Map<string, Emulator>();
  /** Machines whose switch to a new overlay did not finish, so that we do not know which file gets their writes. */
  readonly #midSwitch = new Set<string>();

  constructor(
    readonly store: Store,
    private readonly env: ProcessEnv,
  ) {}

  dirOf(id: string): string {
    return this.store.machines.path(id);
  }

  recordOf(id: string): GuestRecord {
    const record = this.store.machines.read(id);
    if (!record) throw new InfrastructureError(`the disk of machine ${id} is gone`);
    return record;
  }

  /** Gives the machine a folder and an empty overlay, which keeps the disks under it from being removed. */
  async create(machine: NewMachine): Promise<void> {
    const { store } = this;
    const { labels, backing } = machine;
    const overlay = newOverlayName();
    await store.locked(() => {
      if (!store.isComplete(backing)) throw new InfrastructureError(`disk ${backing}, or one under it, is gone`);
      store.machines.write(labels.id, { ...machine, overlay });
    });
    await store.createOverlay(labels.id, overlay, backing);
  }

  /** Starts QEMU. With `restore`, from the memory that was saved with the machine's backing disk. */
  async launch(id: string, { restore = false } = {}): Promise<Emulator> {
    const { labels, hardware, overlay, backing } = this.recordOf(id);
    const dir = this.dirOf(id);
    const args = [
      ...nameArguments(labels, dir),
      ...machineArguments(hardware, overlay, [22, APP_PORT]),
      ...(restore ? ["-incoming", `exec:cat ${relativeDiskDir(backing)}/${FILES.memory}`] : []),
    ];
    const emulator = await Emulator.start(emulatorFor(hardware.cpu, this.env), args, dir);
    this.#started.set(id, emulator);
    this.store.machines.update(id, { ports: await emulator.monitor.ports() });
    return emulator;
  }

  /** Adds the machine's disk to the store as it is. The caller has the lock, and must stop further writes. */
  addToStore(id: string, disk: string, details: Partial<DiskRecord> = {}): void {
    const { store } = this;
    const { overlay, backing, hardware, user } = this.recordOf(id);
    store.disks.write(disk, { backing, cpu: hardware.cpu, user, ...details });
    fs.linkSync(store.machines.path(id, overlay), store.disks.path(disk, DISK));
  }

  /** Adds what the machine has written so far to the store as a disk. The machine continues on a new overlay. */
  async freezeDisk(id: string): Promise<string> {
    const { store } = this;
    const emulator = this.#started.get(id);
    if (!emulator) throw new InfrastructureError(`machine ${id} was started by another process`);
    if (this.#midSwitch.has(id)) throw new InfrastructureError(`an earlier image of machine ${id} failed`);
    this.#midSwitch.add(id);
    const [disk, overlay] = [randomHex(6), newOverlayName()];
    const old = this.recordOf(id).overlay;
    await store.locked(() => {
      this.addToStore(id, disk);
      store.machines.update(id, { backing: disk });
    });
    await store.createOverlay(id, overlay, disk);
    await emulator.monitor.switchDisk(overlay);
    store.machines.update(id, { overlay });
    fs.rmSync(store.machines.path(id, old));
    this.#midSwitch.delete(id);
    return disk;
  }

  /** A machine that was made with another state folder is found through its process. */
  async storeOf(id: string): Promise<Store> {
    const running = await processOf(id);
    return running ? Store.around(running.dir) : this.store;
  }

  async stop(id: string): Promise<void> {
    await endProcess(id);
    this.#started.get(id)?.detach();
    this.#started.delete(id);
  }

  async remove(id: string): Promise<void> {
    const store = await this.storeOf(id);
    await this.stop(id);
    store.machines.remove(id);
  }

  async list(): Promise<Labels[]> {
    const { machines } = this.store;
    const running = (await qemuProcesses()).map(
      ({ dir, labels }) => Store.around(dir).machines.read(labels.id)?.labels ?? labels,
    );
    const stored = machines.ids().flatMap((id) => machines.read(id)?.labels ?? []);
    return [...new Map([...running, ...stored].map((labels) => [labels.id, labels])).values()];
  }
}
