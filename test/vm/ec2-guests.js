import { randomBytes } from "node:crypto";
import { chooseAcceleration } from "../../src/providers/qemu/acceleration.js";
import { outputIn } from "../../src/providers/qemu/emulator.js";
import { Machines } from "../../src/providers/qemu/machines.js";
import { processOf } from "../../src/providers/qemu/processes.js";
import { writeSeed } from "../../src/providers/qemu/seed.js";
import { relativeDiskDir } from "../../src/providers/qemu/store.js";
import { thisProcess } from "../../src/support/process-id.js";
import { fromNow, HOUR } from "../../src/support/time.js";

/**
 * A `boot` for the proxy in front of moto. cloud-init gets the launch's user data and key and nothing else of ours,
 * from a seed in place of the metadata service.
 */
export async function qemuInstances(store, base) {
  const machines = new Machines(store, process.env);
  const { accelerator } = await chooseAcceleration("qemu-system-x86_64", "amd64");
  const hardware = { cpu: "amd64", accelerator, cpus: 1, memoryMb: 1024, kernelDir: relativeDiskDir(base) };

  return async function boot({ instanceId, userData, publicKey, disk = base }) {
    const id = randomBytes(6).toString("hex");
    const labels = {
      id,
      owner: "ec2",
      run: id,
      process: thisProcess(),
      vm: "ec2",
      expiresAt: fromNow(HOUR),
      kept: false,
    };
    await machines.create({ labels, backing: disk, user: "debian", hardware });
    writeSeed(machines.dirOf(id), instanceId, userData, { "public-keys": [publicKey] });
    await machines.launch(id);
    return {
      userData,
      publicKey,
      port: machines.recordOf(id).ports[22],
      isOn: async () => Boolean(await processOf(id)),
      console: () => outputIn(machines.dirOf(id)),
      // The disks go with the store's folder.
      capture: async () => ({ disk: await machines.freezeDisk(id), remove() {} }),
      stop: () => machines.remove(id),
    };
  };
}
