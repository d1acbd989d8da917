import fs from "node:fs";
import path from "node:path";
import { execaSync } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import YAML from "yaml";
import { chooseAcceleration } from "../../../src/providers/qemu/acceleration.ts";
import { machineArguments } from "../../../src/providers/qemu/command-line.ts";
import { problemIn } from "../../../src/providers/qemu/config.ts";
import { settingsScript } from "../../../src/providers/qemu/guest-settings.ts";
import { QemuProvider } from "../../../src/providers/qemu/provider.ts";
import { makeHostKey, userData, wakeMessage } from "../../../src/providers/qemu/seed.ts";
import { Store } from "../../../src/providers/qemu/store.ts";
import { parseKeyPair } from "../../../src/transport/ssh/keys.ts";
import { newDir, REPO } from "../../support/project.js";

function scratch() {
  const dir = newDir();
  onTestFinished(() => fs.rmSync(dir, { recursive: true }));
  return dir;
}

const hardware = { cpu: "amd64", accelerator: "tcg", cpus: 1, memoryMb: 512 };

describe("the command line", () => {
  const option = (flag, changes) => {
    const args = machineArguments({ ...hardware, ...changes }, "overlay.qcow2", [22, 5985]);
    return args.includes(flag) ? args[args.indexOf(flag) + 1] : undefined;
  };

  test("forwards ports from loopback only", () => {
    expect(option("-netdev").match(/hostfwd=[^,]+/g)).toEqual([
      "hostfwd=tcp:127.0.0.1:0-:22",
      "hostfwd=tcp:127.0.0.1:0-:5985",
    ]);
  });

  test("gives a screen only to a disk that boots through the BIOS", () => {
    const hasScreen = (changes) => machineArguments({ ...hardware, ...changes }, "disk", []).includes("VGA");
    expect([{}, { kernelDir: "base" }, { cpu: "arm64", firmware: "efi" }].map(hasScreen)).toEqual([true, false, false]);
  });

  test("gives an accelerated guest the host's processor, and an emulated one a model", () => {
    expect(["kvm", "hvf"].map((accelerator) => option("-cpu", { accelerator }))).toEqual(["host", "host"]);
    expect(option("-cpu", { cpu: "arm64" })).toBe("neoverse-n1");
    expect(option("-cpu", { cpu: "arm64", model: "cortex-a72" })).toBe("cortex-a72");
  });

  test("boots a cloud image through firmware, and a built disk through its kernel", () => {
    expect([option("-kernel"), option("-bios", { cpu: "arm64", firmware: "/uefi" })]).toEqual([undefined, "/uefi"]);
    expect(option("-kernel", { kernelDir: "base" })).toBe("base/kernel");
    expect(option("-append", { cpu: "arm64", kernelDir: "base" })).toContain("console=ttyAMA0");
  });
});

describe.runIf(process.platform === "linux")("acceleration", () => {
  const cpu = process.arch === "arm64" ? "arm64" : "amd64";
  const qemuWhoseKvm = (does) => {
    const file = path.join(scratch(), "qemu");
    fs.writeFileSync(file, `#!/bin/sh\ncase "$*" in *"-accel kvm"*) ${does} ;; esac\n`, { mode: 0o755 });
    return file;
  };

  test.each([
    ["works", "exit 0", "kvm", undefined],
    ["is refused", "echo 'Permission denied' >&2; exit 1", "tcg", "kvm cannot be used (Permission denied)"],
    ["crawls", "exec sleep 50", "tcg", "kvm cannot be used (it is too slow)"],
  ])("where KVM %s", async (_, does, accelerator, reason) => {
    expect(await chooseAcceleration(qemuWhoseKvm(does), cpu)).toEqual({ accelerator, reason });
  });

  test("that was asked for and fails is an error, and a foreign CPU is emulated", async () => {
    await expect(chooseAcceleration(qemuWhoseKvm("exit 1"), cpu, "kvm")).rejects.toThrow("cannot run a guest with kvm");
    const foreign = cpu === "amd64" ? "arm64" : "amd64";
    expect((await chooseAcceleration(qemuWhoseKvm("exit 0"), foreign)).accelerator).toBe("tcg");
  });
});

describe("a seed", () => {
  const identity = { machine: "provision-1", user: "admin", hostKey: makeHostKey(), publicKey: "ssh-rsa AAAA it's" };

  test("admits the run's key and holds the host key", () => {
    const text = userData(identity, "");
    const { users, ssh_keys: keys } = YAML.parse(text);
    expect(text).toMatch(/^#cloud-config\n/);
    expect(users).toMatchObject([{ name: "admin", ssh_authorized_keys: [identity.publicKey] }]);
    expect(parseKeyPair(keys.ed25519_private, "key").publicKey).toBe(identity.hostKey.publicKey);
  });

  test("for a guest that will be saved admits nobody", () => {
    expect(userData({ ...identity, publicKey: undefined }, "")).not.toContain("ssh_authorized_keys");
  });

  test("has scripts that a plain shell can read, as has the message that wakes a guest", () => {
    const settings = settingsScript({ certificates: "" });
    const {
      bootcmd,
      runcmd,
      write_files: files,
    } = YAML.parse(userData({ ...identity, publicKey: undefined }, settings));
    const [, size, wake] = /^[\d.]+ (\d+)\n(.*)$/s.exec(wakeMessage(identity));
    expect(Number(size)).toBe(Buffer.byteLength(wake));
    for (const input of [bootcmd[0][2], runcmd[0], ...files.map(({ content }) => content), wake]) {
      expect(execaSync("sh", ["-n"], { input, reject: false }).stderr).toBe("");
    }
  });

  test("has a host key that can be read, every time", () => {
    for (let round = 0; round < 1500; round++) {
      const { privateKey, publicKey } = makeHostKey();
      expect(parseKeyPair(privateKey, "key").publicKey).toBe(publicKey);
    }
  });

  test("names the host's loopback as the guest sees it", () => {
    const settings = { certificates: "", httpProxy: "http://localhost:3128/", pipIndex: "http://localhost.example/" };
    expect(settingsScript(settings)).toContain("httpProxy=http://10.0.2.2:3128/\n");
    expect(settingsScript(settings)).toContain("pipIndex=http://localhost.example/\n");
  });
});

describe("qemu_config", () => {
  const image = "https://images.example/disk.img";

  test.each([
    [{}, "with no image"],
    [{ image }, "has no checksum"],
    [{ image, checksum: "sha256:abc" }, "checksum is not one"],
    [{ image, checksum: `md5:${"a".repeat(32)}` }, "checksum is not one"],
    [{ image, checksum: "file:///sums" }, "cannot be used"],
    [{ image: "https://me:secret@images.example/disk.img", checksum: image }, "cannot be used"],
    [{ debian_suite: "--hook" }, "debian_suite is not one"],
    [{ image: "disk.img", user: "a b" }, "not a login name"],
  ])("%j is refused", (config, message) => {
    expect(problemIn(config).message).toContain(message);
  });

  test("of each shipped VM names an image for its CPU", () => {
    const folder = path.join(REPO, "vm-definitions");
    const read = (name) => YAML.parse(fs.readFileSync(path.join(folder, name), "utf8")).virtual_machines;
    const vms = fs.readdirSync(folder).flatMap(read);
    const names = { amd64: /amd64|x86_64/, arm64: /arm64|aarch64/ };
    for (const { name, os_cpu: cpu, qemu_config: config } of vms) {
      expect(Boolean(config), name).toBe(!/^(RedHat|windows)/.test(name));
      if (config) expect(path.basename(config.image), name).toMatch(names[cpu]);
    }
  });
});

describe("disks", () => {
  const [BASE, LOWER, UPPER, SAVED, MACHINE] = ["a", "b", "c", "d", "e"].map((digit) => digit.repeat(12));

  function cache() {
    const stateDir = scratch();
    const store = new Store(path.join(stateDir, "qemu"));
    const labels = (key) => ({ key, vm: "box", owner: "me", createdAt: "2020-01-01", expiresAt: "2020-01-02" });
    const disks = {
      [BASE]: {},
      [LOWER]: { backing: BASE, labels: labels("lower") },
      [UPPER]: {
        backing: LOWER,
        labels: { ...labels("upper"), parent: LOWER },
        saved: { disk: SAVED, fingerprint: "" },
      },
      [SAVED]: { backing: UPPER },
    };
    for (const [id, record] of Object.entries(disks)) {
      store.disks.write(id, { cpu: "amd64", ...record });
      fs.writeFileSync(store.disks.path(id, "disk.qcow2"), "");
    }
    const open = (owner) => new QemuProvider({ stateDir, owner, env: {} });
    return { store, open, provider: open("me") };
  }

  test("stay while an image or a machine is backed by them, and go with the last", async () => {
    const { store, provider } = cache();
    const labels = { id: MACHINE, owner: "me", run: "", process: "", vm: "", expiresAt: "2020-01-02", kept: true };
    store.machines.write(MACHINE, { backing: SAVED, labels, overlay: "a.qcow2", user: "admin", hardware });
    await provider.images.remove({ id: LOWER });
    expect(await provider.images.list()).toMatchObject([{ id: UPPER, parent: LOWER, state: "ready" }]);
    await provider.images.remove({ id: UPPER });
    expect(await provider.images.list()).toEqual([]);
    expect(store.disks.ids()).toEqual([BASE, LOWER, UPPER, SAVED]);
    await provider.destroy(MACHINE);
    expect(store.disks.ids()).toEqual([BASE]);
  });

  test("that are bases go after a month unused, unless an image needs them", async () => {
    const { store, provider } = cache();
    fs.utimesSync(store.disks.path(BASE, "record.json"), 0, 0);
    await provider.images.remove({ id: UPPER });
    expect(store.disks.ids()).toEqual([BASE, LOWER]);
    await provider.images.remove({ id: LOWER });
    expect(store.disks.ids()).toEqual([]);
  });

  test("all stay when a machine's record cannot be read", async () => {
    const { store, provider } = cache();
    store.machines.write(MACHINE, {});
    fs.writeFileSync(store.machines.path(MACHINE, "record.json"), '{"formatVersion": 99}');
    await expect(provider.images.remove({ id: UPPER })).rejects.toThrow("format version 99");
    expect(store.disks.ids()).toEqual([BASE, LOWER, UPPER, SAVED]);
  });

  test("make broken images when one under them is gone, and are listed for their owner alone", async () => {
    const { store, provider, open } = cache();
    fs.rmSync(store.disks.path(BASE), { recursive: true });
    expect(await provider.images.list("upper")).toMatchObject([{ id: UPPER, state: "broken" }]);
    expect(await open("another").images.list()).toEqual([]);
  });
});
