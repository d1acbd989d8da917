// A provider written from the public API alone: this file imports nothing else of the source.

import { ConnectionLost, Inventory, lint, machineTags, readMachineTags, run } from "provision";
import { expect, test } from "vitest";
import * as z from "zod/mini";
import { SELECTION, tempProject } from "../support/project.js";

function cloud() {
  const servers = new Map();
  const provider = {
    name: "toy",
    settings: {},
    connectTimeoutMs: 1000,
    preflight: async () => {},
    credentials: async () => ({ user: "admin", keyFiles: [] }),
    resolveBase: async (vm) => vm.toy_config.image,
    async create({ labels }) {
      servers.set(labels.id, machineTags(labels));
      return { host: "127.0.0.1", port: 22, app: { host: "127.0.0.1", port: 5985 }, attributes: {} };
    },
    keep: async (id, _, expiresAt) => void Object.assign(servers.get(id), machineTags({ kept: true, expiresAt })),
    destroy: async (id) => void servers.delete(id),
    list: async () => [...servers.values()].flatMap((tags) => readMachineTags(tags) ?? []),
  };
  const descriptor = {
    name: "toy",
    vmConfig: { key: "toy_config", description: "For the toy cloud.", schema: z.strictObject({ image: z.string() }) },
    defaultConcurrency: 1,
    whyCannotRun: (vm) => (vm.toy_config ? undefined : "it has no toy_config"),
    describeBase: (vm) => vm.toy_config?.image,
    load: async () => provider,
  };
  const openGuest = (_, endpoint) => ({
    endpoint,
    settle: async () => [],
    async run({ script, onStdout }) {
      if (script === "unplug") throw new ConnectionLost("the cable is out");
      onStdout?.(Buffer.from('{"demo": "1.0.0"}'));
      return 0;
    },
    download: async () => [],
    close() {},
  });
  return { servers, source: { providers: [descriptor] }, openGuest };
}

function projectOf(steps, toy_config = { image: "toy-1" }) {
  const vm = { name: "toy", os_type: "linux", os_distro: "deb", os_branch: "x", os_cpu: "amd64", default_vm: true };
  return tempProject(steps, { files: { "vm-definitions/toy.yml": { virtual_machines: [{ ...vm, toy_config }] } } });
}

const optionsFor = (root) => ({ root, stateDir: `${root}/state`, logsDir: `${root}/logs`, env: {}, provider: "toy" });

test("its machines run cells, and are found by their tags alone", async () => {
  const { servers, source, openGuest } = cloud();
  const options = { ...optionsFor(projectOf({ a: "true" })), ...source };
  const [result] = await run({ ...options, openGuest, selection: SELECTION, keep: "always" });
  expect(result).toMatchObject({ status: "passed", provider: "toy", baseImage: "toy-1" });
  const machines = await new Inventory({ ...options, stateDir: `${options.root}/elsewhere` }).machines();
  expect(machines).toMatchObject([{ id: result.id, state: "kept" }]);
  await machines[0].destroy();
  expect(servers.size).toBe(0);
});

test("its guest's lost connection is an infrastructure fault", async () => {
  const { source, openGuest } = cloud();
  const [result] = await run({ ...optionsFor(projectOf({ a: "unplug" })), ...source, openGuest, selection: SELECTION });
  expect(result.status).toBe("infrastructure");
});

test("lint checks its part of a VM definition", async () => {
  const { source } = cloud();
  const messagesOf = async (...args) => (await lint(...args)).map(({ message }) => message);
  expect(await messagesOf(projectOf({}), source)).toEqual([]);
  expect(await messagesOf(projectOf({}, {}), source)).toContain('"image" is missing');
  expect(await messagesOf(projectOf({}))).toEqual([expect.stringContaining("toy_config")]);
});
