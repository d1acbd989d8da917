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
 * returns is the command's status. The result goes into a run's options.
 */
export function fakeWorld(faults = {}) {
  const world = { machines: new Map(), images: new Map(), created: [], builds: [], mostAtOnce: 0 };
  const images = {
    lockBuilds: false,
    list: async (key) => [...(world.images.get(key) ?? [])],
    async publish({ key, vm, expiresAt }) {
      await faults.publish?.();
      const image = {
        id: `image-${world.builds.push(key)}`,
        key,
        vm,
        state: "ready",
        createdAt: new Date().toISOString(),
        expiresAt,
      };
      world.images.set(key, [...(world.images.get(key) ?? []), image]);
      return { id: image.id, ready: () => tick() };
    },
    remove: async ({ id, key }) =>
      void world.images.set(
        key,
        world.images.get(key).filter((image) => image.id !== id),
      ),
  };
  const provider = {
    name: "aws",
    settings: {},
    connectTimeoutMs: 1000,
    images,
    async preflight() {},
    credentials: async () => ({ user: "test", keyFiles: [] }),
    resolveBase: async () => "base",
    async create({ labels, image }) {
      world.machines.set(labels.id, labels);
      world.created.push(image);
      world.mostAtOnce = Math.max(world.mostAtOnce, world.machines.size);
      await tick();
      await faults.create?.({ labels, image });
      return { host: labels.vm, port: 22, app: { host: labels.vm, port: 5985 }, attributes: {} };
    },
    async keep() {},
    async destroy(id) {
      await faults.destroy?.(id);
      world.machines.delete(id);
    },
    list: async () => [...world.machines.values()],
  };
  const openGuest = (_, endpoint) => ({
    endpoint,
    settle: async () => [],
    async run({ script, onStdout }, signal) {
      await tick();
      signal?.throwIfAborted();
      const print = (text) => onStdout?.(Buffer.from(text));
      const status = (await faults.run?.({ script, vm: endpoint.host, print })) ?? 0;
      if (status === 0) print('{"demo": "1.0.0"}\n');
      return status;
    },
    async upload() {},
    download: async () => [],
    holdingLogin: (work) => work(),
    close() {},
  });
  return Object.assign(world, { options: { provider: "aws", openProvider: async () => provider, openGuest } });
}
