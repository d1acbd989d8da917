import { randomBytes } from "node:crypto";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { afterAll, beforeAll, describe, expect, inject, test } from "vitest";
import { processOf } from "../../src/providers/qemu/processes.js";
import { DISK } from "../../src/providers/qemu/store.js";
import { cached, step } from "../support/project.js";
import { CELL, Sandbox, sandbox, statusesOf } from "../support/sandbox.js";
import { storeWith, VM } from "./base-disk.js";
import { makeGrubDisk } from "./grub-disk.js";

const QEMU = ["--vm-provider", "qemu"];
const SECRET = randomBytes(16).toString("hex");

// Like an agent, it notes the machine's name once, when it starts.
const SERVICE = `[Service]
ExecStart=/bin/sh -c 'uname -n >/run/name-at-start; exec sleep infinity'
[Install]
WantedBy=multi-user.target`;

const CACHED = {
  service: cached(
    `echo "${SERVICE}" | sudo tee /etc/systemd/system/witness.service; sudo systemctl enable --now witness`,
  ),
  // The secret is in a process that lives on, and so in this machine's memory while it is imaged.
  daemon: cached("echo baked >baked; sleep 3000 >/dev/null 2>&1 &"),
};

const LACKS_DAEMON = expect.stringMatching(/lacks? the process sleep, which runs in the background\. Make it/);

const FACTS = step(`cat <<END
{"name": "$(uname -n)", "machineId": "$(cat /etc/machine-id)", "bootId": "$(cat /proc/sys/kernel/random/boot_id)",
 "hostKeys": "$(cut -d' ' -f2 /etc/ssh/ssh_host_*.pub | xargs)", "keys": "$(cut -d' ' -f2 .ssh/authorized_keys | xargs)",
 "clock": "$(date +%s)", "nameAtStart": "$(cat /run/name-at-start)", "baked": "$(cat baked)",
 "seeds": "$(ls /var/lib/cloud/instances | xargs)", "system": "$(systemctl is-system-running --wait)",
 "metadataRoute": "$(ip route show 169.254.0.0/16 proto kernel)", "kernel": "$(cut -d' ' -f1 /proc/cmdline)"}
END`);

const now = () => Date.now() / 1000;

/** Each test continues from the one before, since a start is slow. */
describe("a QEMU guest", () => {
  const box = new Sandbox({ DD_API_KEY_ONBOARDING: SECRET });
  const store = storeWith(inject("base"), box.path("state"));
  const useSteps = (steps = {}) => box.recipes({ ...CACHED, ...steps }, { provision: { tested_components: FACTS } });
  beforeAll(async () => {
    const image = await makeGrubDisk(store.disks.path(inject("base"), DISK), box.dir);
    box.write({ "vm-definitions/vms.yml": { virtual_machines: [{ ...VM, qemu_config: { image, user: "admin" } }] } });
  });
  afterAll(() => box.dispose());
  let cold;
  let kept;

  test("boots from a cloud image through GRUB, and leaves an image and a saved guest", async () => {
    useSteps({ secret: `test "$DD_API_KEY"` });
    cold = await box.pass(QEMU);
    expect(cold.warnings).toEqual([LACKS_DAEMON]);
    expect(cold).toMatchObject({ machine: { "qemu.start": "boot" }, cache: { outcome: "built" } });
    expect(cold.components).toMatchObject({
      name: `provision-${cold.id}`,
      kernel: expect.stringMatching(/^BOOT_IMAGE=\/boot\/vmlinuz-.*cloud/),
      system: "running",
      metadataRoute: "unreachable 169.254.0.0/16",
    });
    expect(await box.machines()).toEqual([]);
    expect(await processOf(cold.id)).toBeUndefined();
    expect(await box.images()).toContainEqual(expect.objectContaining({ id: cold.cache.image, provider: "qemu" }));

    const memory = fs.readFileSync(store.disks.path(store.disks.read(cold.cache.image).saved.disk, "memory"));
    expect(memory.includes("witness.service")).toBe(true);
    expect(memory.includes(SECRET)).toBe(false);
  });

  test("is restored from the cache with a clock, an identity and keys of its own", async () => {
    useSteps();
    const before = now();
    kept = await box.pass([...QEMU, "--keep"]);
    expect(kept.warnings).toEqual([LACKS_DAEMON]);
    expect(kept).toMatchObject({ machine: { "qemu.start": "restore" }, cache: { outcome: "hit" } });
    expect(statusesOf(kept.steps)).toMatchObject({ service: "cached", daemon: "cached" });

    const { components: facts } = kept;
    const name = `provision-${kept.id}`;
    expect(facts).toMatchObject({ name, nameAtStart: name, seeds: name, baked: "baked", system: "running" });
    expect(facts.metadataRoute).toBe("unreachable 169.254.0.0/16");
    for (const key of ["keys", "hostKeys"]) {
      expect(facts[key]).toMatch(/^\S+$/);
      expect(facts[key]).not.toBe(cold.components[key]);
    }
    expect(Number(facts.clock)).toBeGreaterThan(before);
    expect(Number(facts.clock)).toBeLessThan(now() + 1);
  });

  test("whose run was killed is removed by gc, even with no state, and a kept one is not", async () => {
    useSteps({ wait: "sleep 3000" });
    const run = box.start([...CELL, ...QEMU]);
    await expect.poll(run.output, { timeout: 1_200_000 }).toContain("wait: started");
    run.kill("SIGKILL");
    await run;
    const { id } = (await box.machines()).find(({ state }) => state === "orphaned");

    // It is a second copy of the same saved guest.
    const { stdout } = await box.cli(["ssh", id, "--", "cat /etc/machine-id /proc/sys/kernel/random/boot_id"]);
    const [, machineId, bootId] = /^(\w{32})\n([\w-]{36})\n$/.exec(stdout);
    expect([cold, kept].map(({ components }) => components.machineId)).not.toContain(machineId);
    expect([cold, kept].map(({ components }) => components.bootId)).not.toContain(bootId);

    expect(await processOf(id)).toBeDefined();
    expect((await box.cli(["gc", "--state-dir", box.path("elsewhere")])).exitCode).toBe(0);
    expect(await processOf(id)).toBeUndefined();
    expect(store.machines.ids()).toEqual([kept.id]);
    await box.cli(["gc"]);
    expect(await box.machines()).toMatchObject([{ id: kept.id, provider: "qemu", state: "kept" }]);
  });

  test("that is kept takes ssh, and listens on 127.0.0.1 alone", async () => {
    const { stdout, exitCode } = await box.cli(["ssh", kept.id, "--", "uname -n; exit 7"]);
    expect({ stdout, exitCode }).toEqual({ stdout: `provision-${kept.id}\n`, exitCode: 7 });
    for (const port of Object.values(store.machines.read(kept.id).ports)) {
      const reaches = (host) =>
        new Promise((resolve) => {
          const socket = net.connect(port, host, () => resolve(Boolean(socket.destroy())));
          socket.on("error", () => resolve(false));
        });
      expect([await reaches("127.0.0.1"), await reaches("127.0.0.2")]).toEqual([true, false]);
    }
  });

  test("reboots as the same machine, after its image was pruned", async () => {
    expect((await box.cli(["cache", "prune", "--all"])).exitCode).toBe(0);
    expect(await box.images()).toEqual([]);
    useSteps({ restart: step("sudo systemctl reboot", { reboot: true }) });
    const { exitCode, stderr, result } = await box.json(["resume", kept.id, "--from-step", "restart"]);
    expect(exitCode, stderr).toBe(0);
    const { bootId, clock: _, ...lasting } = kept.components;
    expect(result.components).toMatchObject(lasting);
    expect(result.components.bootId).not.toBe(bootId);
  });

  test("leaves only the bases when it is destroyed", async () => {
    expect((await box.cli(["destroy", kept.id])).exitCode).toBe(0);
    expect(await processOf(kept.id)).toBeUndefined();
    expect(store.disks.ids().sort()).toEqual([inject("base"), cold.machine["host.image.id"]].sort());
    expect(store.machines.ids()).toEqual([]);
  });
});

test("a disk that does not boot is an infrastructure fault, with the console's output", async () => {
  const box = sandbox().recipes({ never: "true" });
  const vm = { ...VM, qemu_config: { image: "blank, with a comma.img" } };
  box.write({ "vm-definitions/vms.yml": { virtual_machines: [vm] }, [vm.qemu_config.image]: Buffer.alloc(1 << 20) });
  const { exitCode, stderr, result } = await box.run([...QEMU, "--state-dir", box.path("a state, far")]);
  expect(exitCode, stderr).toBe(3);
  expect(stderr).toContain("the guest did not boot: No bootable device");
  expect(fs.readFileSync(path.join(result.logDir, "console.log"), "utf8")).toContain("not a bootable disk");
  expect(await processOf(result.id)).toBeUndefined();
});

test("doctor finds QEMU and says how guests will run", async () => {
  const { exitCode, lines } = await sandbox().json(["doctor", ...QEMU]);
  expect(exitCode).toBe(0);
  const details = Object.fromEntries(lines.map(({ name, detail }) => [name, detail]));
  expect(details["QEMU for amd64"]).toContain("QEMU emulator version");
  expect(details.acceleration).toMatch(/^(kvm|hvf|guests are emulated, which is slow, because .+)$/);
});
