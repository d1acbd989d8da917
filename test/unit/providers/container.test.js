import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test, vi } from "vitest";
import { otherComputerIn } from "../../../src/providers/container/address.ts";
import { isExpired } from "../../../src/providers/container/base-expiry.ts";
import { containerDescriptor } from "../../../src/providers/container/descriptor.ts";
import { guestSettingsOf } from "../../../src/providers/container/guest-settings.ts";
import { sharesKernel } from "../../../src/providers/container/host.ts";
import { guestFlags, mountOptionsIn } from "../../../src/providers/container/run-flags.ts";
import { readAsset } from "../../../src/support/files.ts";
import { DAY, fromNow } from "../../../src/support/time.ts";
import { tempDir, writeFiles } from "../../support/project.js";
import { localVm } from "../../support/vms.js";

/** A folder of shell scripts, to be all of PATH. */
function programs(scripts) {
  const dir = tempDir();
  for (const [name, script] of Object.entries(scripts)) {
    fs.chmodSync(path.join(writeFiles(dir, { [name]: `#!/bin/sh\n${script}\n` }), name), 0o755);
  }
  return dir;
}

function providerWith(scripts, env = {}) {
  const PATH = programs({ runc: "", ...scripts });
  vi.stubEnv("PATH", PATH);
  onTestFinished(() => vi.unstubAllEnvs());
  return containerDescriptor.load({ stateDir: PATH, owner: "o", env: { PATH, ...env } });
}

const STOPPED = "echo Cannot connect >&2; exit 125";

test("a stopped podman gives way to a working Docker, unless it was asked for", async () => {
  const engineOf = async (...args) => (await providerWith(...args)).settings.containerEngine;
  expect(await engineOf({ podman: "", docker: "" })).toBe("podman");
  expect(await engineOf({ podman: STOPPED, docker: "" })).toBe("docker");
  expect(await engineOf({ podman: STOPPED, docker: "" }, { PROVISION_CONTAINER_ENGINE: "podman" })).toBe("podman");
  const neither = await providerWith({ podman: STOPPED, docker: STOPPED });
  await expect(neither.preflight()).rejects.toThrow(/podman does not work: .*Cannot connect/);
});

test.each([
  ["DOCKER_HOST", { docker: "" }, { DOCKER_HOST: "tcp://far.invalid:2376" }],
  ["Docker's context", { docker: '[ "$1" != context ] || echo ssh://me@far.invalid' }, {}],
  ["CONTAINER_HOST", { podman: "" }, { CONTAINER_HOST: "ssh://me@far.invalid:22/run/podman.sock" }],
  [
    "podman's connection",
    {
      podman: `echo '[{"Name": "vm", "URI": "ssh://127.0.0.1", "Default": true}, {"Name": "b", "URI": "ssh://far.invalid"}]'`,
    },
    { CONTAINER_CONNECTION: "b" },
  ],
])("an engine on another computer is refused, by %s, until its ports may be opened", async (_, scripts, env) => {
  await expect((await providerWith(scripts, env)).preflight()).rejects.toThrow(/runs on far\.invalid/);
  const allowed = await providerWith(scripts, { ...env, PROVISION_PUBLISH_ADDRESS: "127.0.0.2" });
  await expect(allowed.preflight()).resolves.toBeUndefined();
});

test("a socket, or a VM on this computer, is not another computer", () => {
  const near = [
    "",
    "unix:///var/run/docker.sock",
    "npipe:////./pipe/d",
    "ssh://core@127.0.0.1:501/run/p.sock",
    "tcp://[::1]:1",
    "localhost:2375",
  ];
  expect(near.filter(otherComputerIn)).toEqual([]);
  expect(["docker:2375", "tcp://127.0.0.1.example:1", "ssh://[fd00::1]"].map(otherComputerIn)).toEqual([
    "docker",
    "127.0.0.1.example",
    "[fd00::1]",
  ]);
});

test("an engine with another kernel gets nothing that is read from this one", () => {
  expect(sharesKernel("podman", {}, "darwin")).toBe(false);
  const ofThisHost = (name, env) =>
    guestFlags({ name, env, storageDriver: "overlay" }, false).filter((flag) =>
      /ulimit|runtime|idmap|storage-opt/.test(flag),
    );
  expect(ofThisHost("podman", { CONTAINER_HOST: "unix:///p.sock" })).toEqual([]);
  expect(ofThisHost("docker", { DOCKER_HOST: "tcp://localhost:2375" })).toEqual([]);
  expect(ofThisHost("docker", {}).length > 0).toBe(process.platform === "linux");
});

test("podman's own storage settings are carried along, or left alone", () => {
  const usual =
    '[storage]\ndriver = "overlay" # x\n[storage.options]\nadditionalimagestores = [\n]\nmountopt = "nodev"\n';
  expect([[], ["", usual]].map(mountOptionsIn)).toEqual(["", "nodev"]);
  for (const other of [
    'mount_program = "/bin/fuse-overlayfs"',
    'additionalimagestores = [\n"/x",\n]',
    'mountopt = "nosuid"',
    "[storage]",
  ]) {
    expect(mountOptionsIn([usual, other]), other).toBeUndefined();
  }
});

test("only a guest that can run Docker has another cache key", () => {
  const base = (runsContainers, settings) => containerDescriptor.describeBase(localVm(), { runsContainers, settings });
  expect(base(false, {})).toBe("debian:12 as admin");
  expect([base(true, {}), base(false, { guestDocker: true })]).toEqual(Array(2).fill("debian:12 as admin with Docker"));
});

test("a base image with no expiry of its own lasts 30 days", () => {
  expect([-29, -31].map((days) => isExpired({ Created: fromNow(days * DAY) }))).toEqual([false, true]);
});

test("an RPM image gets the everyday tools that it lacks", async () => {
  const PATH = programs({
    grep: "exit 1",
    microdnf: 'echo "$@"',
    gzip: "",
    awk: "",
    hostname: "",
    which: "",
    setpriv: "",
  });
  const { stdout } = await execa("/bin/sh", ["-eu"], { input: readAsset("container/complete.sh"), env: { PATH } });
  expect(stdout).toBe("install -y findutils tar");
});

test.runIf(process.platform === "linux").each([
  ["has no subordinate ids", { cgroupManager: "systemd", idMappings: { uidmap: [{}] } }, "usermod --add-subuids"],
  ["has no systemd user session", { cgroupManager: "cgroupfs", idMappings: { uidmap: [{}, {}] } }, "enable-linger"],
])("a rootless podman that %s is refused before a base image is made", async (lack, host, hint) => {
  const getuid = vi.spyOn(process, "getuid").mockReturnValue(1000);
  onTestFinished(() => getuid.mockRestore());
  const podman = `case $1 in info) echo '${JSON.stringify({ host })}' ;; image) echo [] ;; *) exit 125 ;; esac`;
  const activity = { signal: new AbortController().signal, notice() {} };
  await expect((await providerWith({ podman })).resolveBase(localVm(), activity)).rejects.toMatchObject({
    name: "InputError",
    problems: [{ message: expect.stringContaining(lack), hint: expect.stringContaining(hint) }],
  });
});

test("proxies and mirrors on the host's loopback are left out, with a warning", () => {
  const near = { httpProxy: "http://127.0.1.1:3128/", npmRegistry: "http://localhost/", pipIndex: "http://[::1]:1/" };
  const far = { certificates: "", httpsProxy: "http://localhost.example/", mavenMirror: "http://127.0.0.1.example/" };
  const { settings, warnings } = guestSettingsOf({ ...near, ...far });
  expect(settings).toEqual(far);
  for (const address of Object.values(near)) expect(warnings.join()).toContain(address);
  expect(guestSettingsOf(far).warnings).toEqual([]);
});
