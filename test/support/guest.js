import { randomBytes } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { findEngine } from "../../src/providers/container/host.ts";
import { ContainerProvider } from "../../src/providers/container/provider.ts";
import { thisProcess } from "../../src/support/process-id.ts";
import { openGuest } from "../../src/transport/index.ts";
import { makeKeyPair } from "../../src/transport/ssh/keys.ts";
import { newDir } from "./project.js";
import { localVm } from "./vms.js";

const activity = { signal: new AbortController().signal, notice() {} };

/** The id of a VM's base image, which the global set-up has made. */
export const resolveBase = (vm) =>
  new ContainerProvider({ stateDir: os.tmpdir(), owner: "test", env: process.env }).resolveBase(vm, activity);

/** Asked of the engine itself, so that a fault in `ps` cannot hide a leak. */
export async function volumesOf({ env }) {
  const filter = `--filter=label=provision.machine.owner=${env.PROVISION_OWNER}`;
  return (await execa({ lines: true })(findEngine(process.env), ["volume", "ls", "--quiet", filter])).stdout;
}

/** A real Debian guest with systemd and sshd. */
export async function startHost({ key, image, release } = {}) {
  const dir = newDir();
  const id = randomBytes(6).toString("hex");
  const provider = new ContainerProvider({ stateDir: dir, owner: `test-${id}`, env: process.env });
  const vm = localVm(release);
  const credentials = { user: "admin", keyFiles: [], key: key ?? (await makeKeyPair("ecdsa")) };
  const labels = {
    id,
    owner: `test-${id}`,
    run: id,
    process: thisProcess(),
    vm: vm.name,
    expiresAt: new Date(Date.now() + 3_600_000).toISOString(),
    kept: false,
  };
  const { host, port } = await provider.create(
    { labels, vm, credentials, image: image ?? (await provider.resolveBase(vm, activity)) },
    activity,
  );
  const keyFile = path.join(dir, "key");
  fs.writeFileSync(keyFile, credentials.key.privateKey ?? "", { mode: 0o600 });
  const engine = (...args) => execa(provider.settings.containerEngine, args);
  const guests = [];
  return {
    name: `provision-${id}`,
    host,
    port,
    keyFile,
    engine,
    flags: ["--vm-provider", "ssh", "--ssh-host", `admin@${host}:${port}`, "--ssh-key", keyFile],
    /** As root, through the engine and not through SSH. */
    root: async (script) => (await engine("exec", `provision-${id}`, "bash", "-c", script)).stdout,
    open(options, endpoint, osType = "linux") {
      guests.push(
        openGuest(
          osType,
          { host, port, user: "admin", privateKeys: [credentials.key.privateKey], ...endpoint },
          options,
        ),
      );
      return guests.at(-1);
    },
    async stop() {
      for (const guest of guests) guest.close();
      await provider.destroy(id);
      fs.rmSync(dir, { recursive: true, force: true });
    },
  };
}

/** One guest for all tests of a file. */
export function sharedHost() {
  const host = {};
  beforeAll(async () => void Object.assign(host, await startHost()));
  afterAll(() => host.stop?.());
  return host;
}

/** For a test that breaks its guest. */
export async function throwawayHost(options) {
  const host = await startHost(options);
  onTestFinished(() => host.stop(), 60_000);
  return host;
}

export async function sh(guest, script, { signal, ...command } = {}) {
  const [stdout, stderr] = [[], []];
  const listeners = { onStdout: (chunk) => stdout.push(chunk), onStderr: (chunk) => stderr.push(chunk) };
  const status = await guest.run({ script, ...listeners, ...command }, signal);
  return { status, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() };
}

export const out = async (guest, script, command) => (await sh(guest, script, command)).stdout.trimEnd();
