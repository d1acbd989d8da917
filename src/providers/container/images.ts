import { randomHex } from "../../support/files.js";
import { MINUTE, SECOND } from "../../support/time.js";
import { IMAGE_LABEL, imageTags, readImageTags, resourceName } from "../labels.js";
import type { CachedImage, ImageRequest, ImageStore, Publication } from "../types.js";
import { unusedBases } from "./base-expiry.js";
import { type ContainerEngine, ignoreMissing, shortImageId } from "./engine.js";
import { captureScript } from "./guest-scripts.js";

const REPOSITORY = "localhost/provision-cache";
/** A commit copies all that the container has written. This is podman's usual rate on installed packages. */
const COMMIT_BYTES_PER_SECOND = 25e6;

/** The cache as committed images. Each owner has their own. */
export class ContainerImages implements ImageStore {
  readonly lockBuilds = true;
  readonly saveMs = 2 * SECOND;

  constructor(
    private readonly engine: ContainerEngine,
    private readonly owner: string,
  ) {}

  async copyMs(machine: string, signal: AbortSignal): Promise<number> {
    const args = ["container", "inspect", "--size", "--format={{json .SizeRw}}", resourceName(machine)];
    return (SECOND * Number(await this.engine.call(args, { signal })) || 0) / COMMIT_BYTES_PER_SECOND;
  }

  async list(key?: string, signal?: AbortSignal): Promise<CachedImage[]> {
    const filter = `label=${IMAGE_LABEL}.${key ? `key=${key}` : `owner=${this.owner}`}`;
    const ids = await this.engine.idsWith("image", [filter], { signal });
    return (await this.engine.inspect("image", ids, signal)).flatMap(({ Id, RepoTags, Config }) => {
      const labels = readImageTags(Config?.Labels ?? {});
      // An image that a user built on top of ours has our labels, but not our name.
      const ours = labels?.owner === this.owner && RepoTags?.some((tag) => tag.startsWith(`${REPOSITORY}:`));
      return labels && ours ? [{ ...labels, id: shortImageId(Id), state: "ready" as const }] : [];
    });
  }

  async publish({ machine, replaces: _, ...wanted }: ImageRequest, signal: AbortSignal): Promise<Publication> {
    const name = resourceName(machine);
    await this.engine.runScript(name, captureScript(), { signal, timeoutMs: 30 * MINUTE });
    const labels = imageTags({ ...wanted, owner: this.owner, createdAt: new Date().toISOString() });
    const tag = `${REPOSITORY}:${wanted.key.slice(0, 12)}-${randomHex(3)}`;
    return { id: await this.engine.commit(name, tag, labels, signal), ready: async () => {} };
  }

  strays() {
    return unusedBases(this.engine);
  }

  /** Never forced: that would remove the containers that run from it. */
  async remove({ id }: Pick<CachedImage, "id">): Promise<void> {
    await this.engine.call(["rmi", id]).catch(ignoreMissing);
  }
}
