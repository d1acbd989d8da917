import fs from "node:fs";
import path from "node:path";
import { namesIn, statOf } from "../../support/files.js";
import { DAY } from "../../support/time.js";
import type { Activity, CachedImage, ImageRequest, ImageStore, Publication } from "../types.js";
import type { Machines } from "./machines.js";

/** The cache as qcow2 overlays. Each owner has their own. */
export class QemuImages implements ImageStore {
  readonly lockBuilds = true;
  readonly saveMs = 1500;

  constructor(
    private readonly machines: Machines,
    private readonly owner: string,
    readonly warm: (image: Pick<CachedImage, "id">, activity: Activity) => Promise<void>,
  ) {}

  async list(key?: string): Promise<CachedImage[]> {
    const { store } = this.machines;
    return store.disks.ids().flatMap((id) => {
      const labels = store.disks.read(id)?.labels;
      if (labels?.owner !== this.owner || (key && labels.key !== key)) return [];
      return [{ ...labels, id, state: store.isComplete(id) ? ("ready" as const) : ("broken" as const) }];
    });
  }

  async publish({ machine, replaces: _, ...request }: ImageRequest, signal: AbortSignal): Promise<Publication> {
    signal.throwIfAborted();
    const id = await this.machines.freezeDisk(machine);
    const labels = { ...request, owner: this.owner, createdAt: new Date().toISOString() };
    this.machines.store.disks.update(id, { labels });
    return { id, ready: async () => {} };
  }

  /** Removes the image's labels. Its disk is deleted once no image or machine is backed by it. */
  async remove({ id }: Pick<CachedImage, "id">): Promise<void> {
    const { store } = this.machines;
    await store.locked(() => store.disks.read(id) && store.disks.update(id, { labels: undefined, saved: undefined }));
    await store.collectGarbage();
  }

  /** Disks that nothing needs, and downloads that stopped more than a day ago. */
  async strays() {
    const { store } = this.machines;
    const disks = store.disks.ids().length > 0 ? await store.locked(() => store.garbage()) : [];
    const abandoned = namesIn(store.incoming)
      .map((name) => path.join(store.incoming, name))
      .filter((file) => Date.now() - (statOf(file)?.mtimeMs ?? Infinity) > DAY);
    return [
      ...disks.map((id) => ({ id, remove: () => store.collectGarbage() })),
      ...abandoned.map((file) => ({
        id: path.basename(file),
        remove: () => fs.promises.rm(file, { recursive: true, force: true }),
      })),
    ];
  }
}
