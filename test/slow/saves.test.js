// Saves of container guests that are slow, cancelled, or cannot keep all that the steps did.

import fs from "node:fs";
import { execa } from "execa";
import { expect, test } from "vitest";
import { findOnPath } from "../../src/support/files.ts";
import { cached, step } from "../support/project.js";
import { CELL, logOf, sandbox, until } from "../support/sandbox.js";
import { localVm } from "../support/vms.js";

const PODMAN = findOnPath("podman", process.env);
const podman = async (...args) => (await execa(PODMAN, args)).stdout;

/** Puts a podman first on the sandbox's PATH that runs `script` before each real commit, with the guest in $guest. */
function beforeCommit(box, script) {
  const wrapper = `#!/bin/bash\nif [ "$1" = commit ]; then guest=\${*: -2:1}; ${script}\nfi\nexec ${PODMAN} "$@"\n`;
  fs.chmodSync(box.write({ "bin/podman": wrapper }).path("bin/podman"), 0o755);
  box.env.PATH = `${box.path("bin")}:${process.env.PATH}`;
}

test.for([[[]], [["--guest-docker"]]])(
  "a connection that is lost during a save does no harm, with %j",
  async ([flags]) => {
    const look = "grep -c . .ssh/authorized_keys | sed 's/^/keys /'; stat -c '%F of %U' .ssh/authorized_keys";
    const box = sandbox().recipes({
      a: cached("echo '# mine' >>.ssh/authorized_keys; cat .ssh/authorized_keys"),
      again: step({}, { reboot: true }),
      look,
    });
    // The grandchildren of the guest's sshd serve its connections.
    const disconnect = "kill -KILL $(pgrep -P $(pgrep -d, -P $(cat /run/sshd.pid)))";
    beforeCommit(box, `${PODMAN} exec $guest sh -c '${disconnect}' && touch ${box.path("cut")}`);
    const [cold, warm] = [await box.pass(flags), await box.pass(flags)];
    expect(fs.existsSync(box.path("cut"))).toBe(true);
    expect([cold.cache.outcome, warm.cache.outcome]).toEqual(["built", "hit"]);
    for (const result of [cold, warm]) {
      expect(result.warnings).toEqual([]);
      expect(logOf(result)).toContain("keys 2\nregular file of admin\n");
    }
    const { GraphDriver } = JSON.parse(await podman("image", "inspect", cold.cache.image))[0];
    const runKey = /ecdsa-sha2-nistp256 (\S+)/.exec(logOf(cold))[1];
    const filesWith = async (text) =>
      (await execa({ reject: false })`grep -rlF ${text} ${GraphDriver.Data.UpperDir}`).stdout;
    expect(await filesWith("# mine")).not.toBe("");
    expect(await filesWith(runKey)).toBe("");
  },
);

test("a signal during a commit leaves no image and no temporary file, and a kept guest runs and takes logins", async () => {
  const box = sandbox().recipes({ big: cached("head -c 700M /dev/zero >big") });
  fs.mkdirSync(box.path("tmp"));
  const run = box.start([...CELL, "--keep"], { env: { TMPDIR: box.path("tmp") } });
  const temporary = () => fs.readdirSync(box.path("tmp"), { recursive: true });
  await until(() => expect(temporary().join()).toContain("layer"));
  run.kill("SIGINT");
  expect((await run).exitCode).toBe(130);
  expect(temporary()).toEqual([]);
  expect(await box.images()).toEqual([]);
  const [{ id }] = await box.machines();
  expect((await box.cli(["ssh", id, "--", "stat -c %F .ssh/authorized_keys"])).stdout).toBe("regular file\n");
});

test("what the steps did to the running system is named when a machine from their image lacks it", async () => {
  // Nothing in the step's own text says what it does.
  const script = `mkdir /run/gone /run/back; echo 'd /run/back' >/etc/tmpfiles.d/back.conf
    mount -t tmpfs none /mnt; echo 77 >/proc/sys/net/ipv4/ip_default_ttl; systemctl set-environment GONE=1`;
  const first = cached({ copy_files: [{ local_path: "set-up.sh" }], "remote-command": "sudo sh -e set-up.sh" });
  const box = sandbox().recipes({ first }, { files: { "set-up.sh": script } });
  await box.pass(["--guest-docker"]);
  const { warnings } = await box.pass(["--guest-docker"]);
  expect(/lacks (.*)\. Make it/.exec(warnings.join())[1].split("; ")).toEqual([
    "the mount at /mnt",
    "the file /run/gone",
    "the setting /proc/sys/net/ipv4/ip_default_ttl = 77",
    "systemd's variable GONE",
  ]);

  box.recipes({ first, second: cached("mountpoint /mnt") });
  const { exitCode, stderr } = await box.run(["--guest-docker"]);
  expect(stderr).toMatch(/layer \w+ lacks the mount at \/mnt.* so the cell starts from the base/);
  expect(exitCode).toBe(0);
});

test("a guest that has lost its sudo is not saved, and its cell goes on", async () => {
  const box = sandbox().recipes({ a: cached("sudo rm /etc/sudoers.d/provision-user") });
  expect((await box.pass()).warnings).toEqual([expect.stringMatching(/not saved: cannot take the login key .*sudo/)]);
  expect(await box.images()).toEqual([]);
});

test("a signal while a base image is bootstrapped leaves no temporary file", async () => {
  const box = sandbox({ PROVISION_BASE_IMAGES: "bootstrap" });
  const { name, os_type, os_distro, os_branch, os_cpu } = localVm();
  const container_config = { image: `localhost/${box.env.PROVISION_OWNER}`, debian_suite: "bookworm" };
  const vm = { name, os_type, os_distro, os_branch, os_cpu, default_vm: true, container_config };
  box.recipes({}, { files: { "vm-definitions/own.yml": { virtual_machines: [vm] } } });
  fs.mkdirSync(box.path("tmp"));
  const run = box.start(CELL, { env: { TMPDIR: box.path("tmp") } });
  const temporary = () => fs.readdirSync(box.path("tmp"));
  await until(() => expect(fs.existsSync(box.path("tmp", temporary()[0], "usr/bin/dpkg"))).toBe(true), 300_000);
  run.kill("SIGTERM");
  expect((await run).exitCode).toBe(143);
  expect(temporary()).toEqual([]);
  expect(fs.readdirSync(box.path("state")).filter((file) => file.endsWith(".tar"))).toEqual([]);
});
