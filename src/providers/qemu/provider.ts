import fs from "node:fs";
import { APP_PORT } from "../../model/app.js";
import type { Vm } from "../../model/vm.js";
import { getOrCreateAsync } from "../../support/collections.js";
import { InputError } from "../../support/errors.js";
import { acquireLock, isLocked } from "../../support/lock.js";
import { MINUTE } from "../../support/time.js";
import { runTool } from "../../support/tool.js";
import { type KeyPair, makeKeyPair } from "../../transport/ssh/keys.js";
import { type HostSettings, readHostSettings } from "../host-settings.js";
import { resourceName } from "../labels.js";
import { temporaryLabels } from "../temporary-labels.js";
import type { Activity, Credentials, Labels, Machine, MachineRequest, Provider, ProviderOptions } from "../types.js";
import { type Acceleration, chooseAcceleration } from "./acceleration.js";
import { Bases } from "./bases.js";
import { type Hardware, LOOPBACK } from "./command-line.js";
import { type QemuConfig, userOf } from "./config.js";
import { outputIn } from "./emulator.js";
import { settingsScript } from "./guest-settings.js";
import { armFirmware, type Cpu, emulatorFor, isCpu, qemuDir, requireProgram } from "./host.js";
import { QemuImages } from "./images.js";
import { Machines } from "./machines.js";
import { processOf } from "./processes.js";
import { Starter } from "./starter.js";
import { relativeDiskDir, Store } from "./store.js";

function configOf({ name, qemu_config: config, os_cpu: cpu }: Vm): { config: QemuConfig; cpu: Cpu } {
  if (!config || !isCpu(cpu)) throw new InputError(`${name} has no qemu_config for amd64 or arm64`);
  return { config, cpu };
}

/** Real virtual machines on this computer. */
export class QemuProvider implements Provider {
  readonly name = "qemu";
  /** It must cover a reboot under emulation. */
  readonly connectTimeoutMs = 15 * MINUTE;
  readonly settings = {};
  readonly images: QemuImages;
  readonly #store: Store;
  readonly #machines: Machines;
  readonly #bases: Bases;
  readonly #baseIds = new Map<string, Promise<string>>();
  readonly #emulators = new Map<Cpu, Promise<Acceleration & { starter: Starter }>>();
  #host: HostSettings | undefined;
  #key: Promise<KeyPair> | undefined;

  constructor(private readonly options: ProviderOptions) {
    this.#store = new Store(qemuDir(options.stateDir));
    this.#machines = new Machines(this.#store, options.env);
    this.#bases = new Bases(this.#store, options, () => this.#hostSettings());
    this.images = new QemuImages(this.#machines, options.owner, ({ id }, activity) => this.#warm(id, activity));
  }

  #hostSettings(): HostSettings {
    this.#host ??= readHostSettings(this.options.env);
    return this.#host;
  }

  #emulator(cpu: Cpu) {
    return getOrCreateAsync(this.#emulators, cpu, async () => {
      const program = emulatorFor(cpu, this.options.env);
      const acceleration = await chooseAcceleration(program, cpu, this.options.qemuAccel);
      const version = await runTool(program, ["--version"]);
      return { ...acceleration, starter: new Starter(this.#machines, settingsScript(this.#hostSettings()), version) };
    });
  }

  async #hardware(cpu: Cpu, disk: string): Promise<Hardware> {
    const { accelerator, model } = await this.#emulator(cpu);
    // A second emulated processor makes the guest slower.
    const { qemuCpus: cpus = accelerator === "tcg" ? 1 : 2, qemuMemory: memoryMb = 2048, env } = this.options;
    const base = this.#store.chainOf(disk).at(-1) as string;
    const hardware = { cpu, accelerator, model, cpus, memoryMb };
    if (fs.existsSync(this.#store.disks.path(base, "kernel"))) return { ...hardware, kernelDir: relativeDiskDir(base) };
    return cpu === "arm64" ? { ...hardware, firmware: armFirmware(env) } : hardware;
  }

  async preflight(vms: Vm[]): Promise<void> {
    requireProgram("qemu-img", this.options.env);
    for (const vm of vms) {
      const { config, cpu } = configOf(vm);
      await this.#emulator(cpu);
      await this.#bases.check(config, cpu);
    }
  }

  async credentials(vm: Vm): Promise<Credentials> {
    this.#key ??= makeKeyPair("ecdsa");
    return { user: userOf(configOf(vm).config), keyFiles: [], key: await this.#key };
  }

  async resolveBase(vm: Vm, activity: Activity): Promise<string> {
    const { config, cpu } = configOf(vm);
    const key = JSON.stringify([config, cpu]);
    return getOrCreateAsync(this.#baseIds, key, () => this.#bases.resolve(config, cpu, activity));
  }

  async create({ labels, vm, image, credentials }: MachineRequest, activity: Activity): Promise<Machine> {
    const { cpu } = configOf(vm);
    const { accelerator, reason, starter } = await this.#emulator(cpu);
    if (reason) activity.notice(`the guest is emulated, which is slow, because ${reason}`);
    const machine = { labels, backing: image, user: credentials.user, hardware: await this.#hardware(cpu, image) };
    const publicKey = credentials.key?.publicKey ?? "";
    const restored = this.options.qemuAlwaysBoot ? undefined : await starter.restore(machine, publicKey, activity);
    const hostKey = restored ?? (await starter.boot(machine, publicKey, activity));
    const attributes = {
      "host.name": resourceName(labels.id),
      "qemu.accelerator": accelerator,
      "qemu.start": restored ? "restore" : "boot",
    };
    return { ...this.#addressOf(labels.id), hostKey, attributes };
  }

  async #warm(image: string, activity: Activity): Promise<void> {
    const { owner, qemuAlwaysBoot } = this.options;
    const { disks } = this.#store;
    const { labels: imageLabels, cpu, user } = disks.read(image) ?? {};
    if (qemuAlwaysBoot || !imageLabels || !cpu || !user) return;
    // Another process that has this lock is saving the same guest.
    const unlock = await acquireLock(disks.path(image), { timeoutMs: 0 }).catch((error: unknown) => {
      if (!isLocked(error)) throw error;
    });
    if (!unlock) return;
    try {
      const { starter } = await this.#emulator(cpu);
      const labels = temporaryLabels(owner, imageLabels.vm);
      const machine = { labels, backing: image, user, hardware: await this.#hardware(cpu, image) };
      if (disks.read(image)?.saved?.fingerprint === starter.fingerprintOf(machine)) return;
      activity.notice("booting the cache image once more, to save a guest that later runs restore in seconds");
      await starter.save(machine, activity);
      await this.#store.collectGarbage();
    } finally {
      await unlock();
    }
  }

  #addressOf(id: string) {
    const { ports = {} } = this.#machines.recordOf(id);
    const at = (port: number) => ({ host: LOOPBACK, port: ports[port] as number });
    return { ...at(22), app: at(APP_PORT) };
  }

  /** A reboot keeps QEMU and its ports. A guest that was powered off, or whose host was, boots again. */
  async locate(id: string) {
    if (!(await processOf(id))) await this.#machines.launch(id);
    return this.#addressOf(id);
  }

  async keep(id: string, _: Vm, expiresAt: string): Promise<undefined> {
    const { labels } = this.#machines.recordOf(id);
    this.#store.machines.update(id, { labels: { ...labels, kept: true, expiresAt } });
  }

  async consoleOutput(id: string): Promise<string> {
    return outputIn(this.#machines.dirOf(id));
  }

  async destroy(id: string): Promise<void> {
    await this.#machines.remove(id);
    // The machine is gone even if a damaged record keeps its disks from being removed. `cache prune` reports that.
    await this.#store.collectGarbage().catch(() => {});
  }

  async list(): Promise<Labels[]> {
    return (await this.#machines.list()).filter(({ owner }) => owner === this.options.owner);
  }
}
