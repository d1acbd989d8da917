import fs from "node:fs";
import { setImmediate as tick } from "node:timers/promises";

/** A repeatable stream of numbers from 0 to 1. */
export function seeded(seed) {
  let state = seed * 2654435761;
  return () => {
    state = (state * 1664525 + 1013904223) % 2 ** 32;
    return state / 2 ** 32;
  };
}

/**
 * Machines and guests in memory. `faults` may throw at create, run, destroy and publish; what `run`
 * returns is the command's status, or `{ status, isSilent }` if it prints the versions itself. A machine's `disk` lists what was run on it and copied to it, and an image keeps
 * that. `options` goes into a run's options.
 */
export function fakeWorld(faults = {}, { saveMs, lockBuilds = false } = {}) {
  const world = {
    machines: new Map(),
    images: new Map(),
    disks: new Map(),
    created: [],
    destroyed: [],
    builds: [],
    ran: [],
    mostAtOnce: 0,
  };
  const images = {
    lockBuilds,
    saveMs,
    list: async (key) => (key ? [...(world.images.get(key) ?? [])] : [...world.images.values()].flat()),
    async publish({ machine, key, vm, expiresAt, parent }) {
      await faults.publish?.();
      const image = {
        id: `image-${world.builds.push(key)}`,
        key,
        vm,
        parent,
        state: "ready",
        createdAt: new Date().toISOString(),
        expiresAt,
      };
      world.images.set(key, [...(world.images.get(key) ?? []), image]);
      world.disks.set(image.id, [...world.disks.get(machine)]);
      return { id: image.id, ready: async () => (await faults.ready?.()) ?? tick() };
    },
    remove: async ({ id, key }) =>
      void world.images.set(
        key,
        world.images.get(key).filter((image) => image.id !== id),
      ),
  };
  const providerFor = (name, { owner }) => ({
    name,
    settings: {},
    connectTimeoutMs: 1000,
    images,
    async preflight() {},
    credentials: async () => ({ user: "test", keyFiles: [] }),
    resolveBase: async () => "base",
    async create({ labels, image }) {
      world.machines.set(labels.id, labels);
      world.disks.set(labels.id, [...(world.disks.get(image) ?? [])]);
      world.created.push(image);
      world.mostAtOnce = Math.max(world.mostAtOnce, world.machines.size);
      await tick();
      await faults.create?.({ labels, image });
      return { host: labels.id, port: 22, app: { host: labels.id, port: 5985 }, attributes: {} };
    },
    keep: async (id, _, expiresAt) => void world.machines.set(id, { ...world.machines.get(id), kept: true, expiresAt }),
    async destroy(id) {
      await faults.destroy?.(id);
      world.destroyed.push(id);
      world.machines.delete(id);
    },
    list: async () => [...world.machines.values()].filter((labels) => labels.owner === owner),
  });
  const openGuest = (_, endpoint) => {
    const disk = world.disks.get(endpoint.host);
    return {
      endpoint,
      settle: async () => [],
      facts: async () => ({ boot: String(Math.random()) }),
      async run({ script, env, onStdout }, signal) {
        await tick();
        signal?.throwIfAborted();
        const print = (text) => onStdout?.(Buffer.from(text));
        // Only a recipe's commands have variables.
        if (env) for (const list of [disk, world.ran]) list.push(script);
        const outcome = await faults.run?.({
          script,
          env,
          disk,
          vm: world.machines.get(endpoint.host)?.vm,
          print,
          signal,
        });
        const { status, isSilent } = typeof outcome === "object" ? outcome : { status: outcome ?? 0 };
        if (status === 0 && !isSilent) print(/^echo "({'[^$]*})"$/.exec(script)?.[1] ?? '{"demo": "1.0.0"}\n');
        return status;
      },
      async upload({ entries }) {
        for (const { kind, source, destination } of entries)
          if (kind === "file") disk.push(`${destination}: ${fs.readFileSync(source)}`);
      },
      download: async () => [],
      holdingLogin: (work) => work(),
      close() {},
    };
  };
  const openProvider = async (name, options) => providerFor(name, options);
  return Object.assign(world, {
    providerFor,
    allImages: () => [...world.images.values()].flat(),
    options: { provider: "aws", openProvider, openGuest },
  });
}
