// What the container provider meets on a user's computer: a registry, a proxy, a login session, a checkout.

import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { RECIPES, writeCheckout } from "../support/checkout.js";
import { resolveBase } from "../support/guest.js";
import { cached, PROVISION, REPO, recipes, step } from "../support/project.js";
import { BIN, CELL, logOf, sandbox, until } from "../support/sandbox.js";
import { localVm, vmName } from "../support/vms.js";

const podman = async (...args) => (await execa("podman", args)).stdout;

async function freePort() {
  const server = net.createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Debian's docker-registry, on loopback alone. Resolves to its address. The sandbox's podman takes it for Docker Hub. */
async function startRegistry(box) {
  const address = `127.0.0.1:${await freePort()}`;
  const storage = { filesystem: { rootdirectory: box.path("registry") } };
  box.write({
    "registry.yml": { version: "0.1", log: { level: "error" }, storage, http: { addr: address } },
    "registries.conf": ["docker.io", address]
      .map((prefix) => `[[registry]]\nprefix = "${prefix}"\nlocation = "${address}"\ninsecure = true\n`)
      .join(""),
  });
  box.env.CONTAINERS_REGISTRIES_CONF = box.path("registries.conf");
  const program = path.join(REPO, ".venv/docker-registry/usr/bin/docker-registry");
  const server = execa(program, ["serve", box.path("registry.yml")], { reject: false, stdio: "ignore" });
  onTestFinished(() => void server.kill());
  await until(() => fetch(`http://${address}/v2/`));
  return address;
}

/** Pushes a Debian that has no systemd, sshd or sudo, as the official image has none, and keeps no copy here. */
async function pushPlainDebian(box, image) {
  const name = box.env.PROVISION_OWNER;
  const strip = "SUDO_FORCE_REMOVE=yes apt-get purge -y systemd systemd-sysv openssh-server sudo";
  const limits = ["--runtime=runc", "--ulimit=nofile=1024:1024", "--ulimit=nproc=1024:1024", "--network=none"];
  onTestFinished(() => podman("rm", "--force", "--ignore", name));
  await podman("run", `--name=${name}`, ...limits, "--entrypoint=sh", await resolveBase(localVm()), "-c", strip);
  await podman("commit", "--change=ENTRYPOINT []", name, image);
  await podman("push", "--tls-verify=false", image).finally(() => podman("rmi", image));
}

function useImage(box, image) {
  const { name, os_type, os_distro, os_branch, os_cpu } = localVm();
  const vm = { name, os_type, os_distro, os_branch, os_cpu, default_vm: true, container_config: { image } };
  box.recipes({ a: "systemctl is-active ssh" }, { files: { "vm-definitions/own.yml": { virtual_machines: [vm] } } });
}

test("a base image is pulled by a short name that has no alias and given systemd, and a missing tag is reported", async () => {
  const box = sandbox({ PROVISION_BASE_IMAGES: "pull" });
  const shortName = box.env.PROVISION_OWNER;
  const repository = `${await startRegistry(box)}/library/${shortName}`;
  await pushPlainDebian(box, `${repository}:12`);

  useImage(box, `${repository}:13`);
  const missing = await box.run();
  expect(missing.stderr).toMatch(/cannot pull .*:13: .*manifest unknown/s);
  expect(missing.exitCode).toBe(3);

  // Anyone can publish under such a name, so it is never looked for on Docker Hub.
  useImage(box, `library/${shortName}:12`);
  expect((await box.run()).stderr).toMatch(/cannot pull library.*short-name/s);

  useImage(box, `${shortName}:12`);
  const { exitCode, stderr, result } = await box.run();
  expect(exitCode, stderr).toBe(0);
  const pulled = `docker.io/library/${shortName}:12`;
  onTestFinished(() => podman("rmi", result.machine["host.image.id"], pulled), 120_000);
  expect(stderr).toContain(`pulling ${pulled}`);
  expect(logOf(result)).toMatch(/^active$/m);
});

test("a signal during a pull ends it, and leaves no temporary file", async () => {
  const server = net.createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const box = sandbox({ PROVISION_BASE_IMAGES: "pull" }).write({ "tmp/README": "" });
  useImage(box, `127.0.0.1:${server.address().port}/silent:1`);
  const run = box.start(CELL, { env: { TMPDIR: box.path("tmp") } });
  const [socket] = await once(server, "connection");
  const closed = new Promise((resolve) => socket.on("close", resolve).on("error", resolve).resume());
  run.kill("SIGINT");
  expect((await run).exitCode).toBe(130);
  await closed;
  expect(fs.readdirSync(box.path("tmp"))).toEqual(["README"]);
});

test("doctor starts a guest, and is not ready if that guest cannot be paused", async () => {
  const box = sandbox();
  const doctor = async () => {
    const { exitCode, lines } = await box.json(["doctor", "--vm-only", vmName()]);
    return { exitCode, ...lines.find(({ name }) => name === "container guest") };
  };
  expect(await doctor()).toMatchObject({ exitCode: 0, status: "ok", detail: expect.stringContaining("started") });

  const real = (await execa("sh", ["-c", "command -v podman"])).stdout;
  box.write({
    "bin/podman": `#!/bin/sh\n[ "$1" != pause ] || { echo no freezer >&2; exit 125; }\nexec ${real} "$@"\n`,
  });
  fs.chmodSync(box.path("bin/podman"), 0o755);
  box.env.PATH = `${box.path("bin")}:${process.env.PATH}`;
  expect(await doctor()).toMatchObject({ exitCode: 2, status: "error", detail: expect.stringContaining("no freezer") });
  expect(await box.machines()).toEqual([]);
});

test("a guest works from a login session, allows many tasks, and says what a container cannot do", async () => {
  const unit = "[Service]\\nType=oneshot\\nDynamicUser=yes\\nExecStart=/bin/true\\n";
  const proxy = `http://127.0.0.1:${await freePort()}`;
  const box = sandbox({ http_proxy: proxy }).recipes({
    look: 'echo "proxy [$http_proxy] $(systemctl show -p DefaultTasksMax)"',
    dynamic: `printf '${unit}' | sudo tee /etc/systemd/system/dynamic.service; sudo systemctl start dynamic`,
  });
  // As pam_loginuid does for a session. Where it is set already, the guest inherits that.
  const inSession = ["-c", 'echo 1000 >/proc/self/loginuid; exec "$@"', "sh", process.execPath, BIN, ...CELL, "--json"];
  await box.cli(["ps"]);
  const run = async (...flags) =>
    JSON.parse((await execa("sh", [...inSession, ...flags], { cwd: box.dir, env: box.env, reject: false })).stdout);

  const result = await run();
  expect(result.failure).toMatchObject({ kind: "step", step: "dynamic" });
  const [, tasks] = /^proxy \[\] DefaultTasksMax=(\d+)$/m.exec(logOf(result));
  expect(Number(tasks)).toBeGreaterThan(4000);
  expect(result.warnings.filter((text) => text.includes("container"))).toEqual([
    expect.stringContaining(`does without your HTTP proxy ${proxy}`),
    expect.stringMatching(/^dynamic.service could not start: .*DynamicUser.*--guest-docker/),
  ]);
  expect((await run("--guest-docker")).status).toBe("passed");
});

test("in a checkout, the steps after the cached ones always run on a machine that has booted since", async () => {
  const box = sandbox();
  const steps = {
    first: cached("sudo touch /run/first; touch /tmp/first"),
    last: cached("test -e /run/first && { sleep 600 >/dev/null 2>&1 & }"),
    look: step('test ! -e /run/first; test ! -e /tmp/first; test -z "$(pgrep -x sleep)"', { strict: true }),
  };
  writeCheckout(box.dir, { [`${RECIPES}/${PROVISION}`]: recipes(steps)[PROVISION] });
  for (const [flags, outcome, reboots] of [
    [["--no-cache"], undefined, 1],
    [[], "built", 1],
    [[], "hit", 0],
  ]) {
    const { cache, phases, warnings } = await box.pass(["PLAIN", ...flags]);
    expect(cache?.outcome).toBe(outcome);
    expect(phases.filter(({ id }) => id === "reboot")).toHaveLength(reboots);
    expect(warnings).toEqual([]);
  }
});
