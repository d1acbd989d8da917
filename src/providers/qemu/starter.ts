import fs from "node:fs";
import os from "node:os";
import { messageOf } from "../../support/errors.js";
import { digestOf, randomHex, readIfPresent } from "../../support/files.js";
import { lastLines } from "../../support/tail.js";
import { MINUTE } from "../../support/time.js";
import { resourceName } from "../labels.js";
import { type Activity, BootError } from "../types.js";
import { FILES, type Hardware, machineArguments } from "./command-line.js";
import type { Machines, NewMachine } from "./machines.js";
import { type Identity, makeHostKey, seedVersion, userData, wakeMessage, writeSeed } from "./seed.js";

export const bootTimeoutMs = ({ accelerator }: Hardware): number => (accelerator === "tcg" ? 20 : 5) * MINUTE;

/**
 * Brings machines up: by a boot, or by restoring a saved guest. A machine that ran steps is never saved, since
 * their secrets are in its memory. The saved guest is booted from the image for this purpose, and nobody logs in.
 */
export class Starter {
  constructor(
    private readonly machines: Machines,
    /** A script that gives a guest the host's mirrors and certificates. */
    private readonly settings: string,
    private readonly qemuVersion: string,
  ) {}

  /** A saved guest fits only the machine, the QEMU and the settings that it was made with. */
  fingerprintOf({ hardware, user }: Pick<NewMachine, "hardware" | "user">): string {
    const host = hardware.accelerator === "tcg" ? [] : [os.cpus()[0]?.model, os.release()];
    return digestOf([machineArguments(hardware, "", []), this.qemuVersion, host, seedVersion(user, this.settings)]);
  }

  async #create(machine: NewMachine, publicKey?: string): Promise<Identity> {
    const { id } = machine.labels;
    const identity = { machine: resourceName(id), user: machine.user, hostKey: makeHostKey(), publicKey };
    await this.machines.create(machine);
    writeSeed(this.machines.dirOf(id), identity.machine, userData(identity, this.settings));
    return identity;
  }

  #explain(id: string, error: unknown): string {
    const stderr = lastLines(readIfPresent(this.machines.store.machines.path(id, FILES.errors)) ?? "", 3);
    return stderr ? `${messageOf(error)}: ${stderr}` : messageOf(error);
  }

  /** Resolves to its host key, once cloud-init has installed `publicKey`. */
  async boot(machine: NewMachine, publicKey: string, { signal }: Activity): Promise<string> {
    const { id } = machine.labels;
    try {
      const { hostKey } = await this.#create(machine, publicKey);
      await (await this.machines.launch(id)).waitFor("ready", bootTimeoutMs(machine.hardware), signal);
      return hostKey.publicKey;
    } catch (error) {
      signal.throwIfAborted();
      throw new BootError(`the guest did not boot: ${this.#explain(id, error)}`);
    }
  }

  /** As `boot`, or undefined if the image has no saved guest that fits and wakes. */
  async restore(machine: NewMachine, publicKey: string, { signal, notice }: Activity): Promise<string | undefined> {
    const { machines } = this;
    const { id } = machine.labels;
    const fingerprint = this.fingerprintOf(machine);
    const { saved } = machines.store.disks.read(machine.backing) ?? {};
    if (!saved?.disk || saved.fingerprint !== fingerprint) return undefined;
    try {
      const identity = await this.#create({ ...machine, backing: saved.disk }, publicKey);
      const emulator = await machines.launch(id, { restore: true });
      await emulator.monitor.resume(signal);
      emulator.guest.send(wakeMessage(identity));
      await emulator.waitFor("ready", bootTimeoutMs(machine.hardware) / 4, signal);
      notice("restored a saved guest in place of a boot");
      return identity.hostKey.publicKey;
    } catch (error) {
      signal.throwIfAborted();
      notice(`the saved guest did not wake, so the machine boots: ${this.#explain(id, error)}`);
      await machines.remove(id);
      await this.#disableRestore(machine.backing, fingerprint);
      return undefined;
    }
  }

  /** Trying again would cost every later run a boot. */
  #disableRestore(image: string, fingerprint: string): Promise<void> {
    const { store } = this.machines;
    return store.locked(() => store.disks.read(image) && store.disks.update(image, { saved: { fingerprint } }));
  }

  /** Boots the machine, saves it with its image, and removes it. */
  async save(machine: NewMachine, { signal }: Activity): Promise<void> {
    const { machines } = this;
    const { store } = machines;
    const { id } = machine.labels;
    const fingerprint = this.fingerprintOf(machine);
    try {
      await this.#create(machine);
      const emulator = await machines.launch(id);
      await emulator.waitFor("parked", bootTimeoutMs(machine.hardware), signal);
      await emulator.monitor.save(FILES.memory, signal);
      await emulator.quit();
      await store.locked(() => {
        const disk = randomHex(6);
        machines.addToStore(id, disk);
        fs.renameSync(store.machines.path(id, FILES.memory), store.disks.path(disk, FILES.memory));
        store.disks.update(machine.backing, { saved: { disk, fingerprint } });
      });
    } catch (error) {
      signal.throwIfAborted();
      await this.#disableRestore(machine.backing, fingerprint);
      throw new BootError(`machines will boot from it, since a guest could not be saved: ${this.#explain(id, error)}`);
    } finally {
      await machines.remove(id);
    }
  }
}
