import { DeregisterImageCommand, type Instance, type Tag } from "@aws-sdk/client-ec2";
import { unique } from "../../support/collections.js";
import { digestOf } from "../../support/files.js";
import { HOUR, MINUTE, SECOND } from "../../support/time.js";
import { IMAGE_LABEL, imageTags, readImageTags } from "../labels.js";
import type { CachedImage, ImageRequest, ImageStore, Publication } from "../types.js";
import { describeImages } from "./base-image.js";
import { createImage, stateOf, waitUntilAvailable, waitUntilCaptured } from "./capture.js";
import { type Ec2, fromTags, reusedFor, toFilters, toTags } from "./ec2.js";
import { deleteSnapshot, findSnapshots, snapshotsOf } from "./snapshots.js";

/** An image and its snapshots are created with the same tags, and these two tell them from any other image's. */
function identityOf(Tags: Tag[] | undefined): string | undefined {
  const labels = readImageTags(fromTags(Tags));
  return labels && `${labels.key} ${labels.createdAt}`;
}

const OURS = { "tag-key": `${IMAGE_LABEL}.key` };

export interface Builder {
  owner: string;
  /** The user's own tags. */
  tags(): Record<string, string>;
  /** The instance that the machine's steps ran on. */
  instanceOf(machine: string, signal: AbortSignal): Promise<Instance>;
}

/** The cache as AMIs, shared by all who use the account. */
export class AmiCache implements ImageStore {
  readonly lockBuilds = false;
  /** The time until an image is available, which the cells that build on it must wait. */
  readonly saveMs = 5 * MINUTE;
  readonly #listPending = reusedFor(15 * SECOND, (signal) =>
    describeImages(this.ec2, { Owners: ["self"], Filters: toFilters({ ...OURS, state: "pending" }) }, signal),
  );

  constructor(
    private readonly ec2: Ec2,
    private readonly builder: Builder,
  ) {}

  async list(key?: string, signal?: AbortSignal): Promise<CachedImage[]> {
    const Filters = toFilters(key ? { [`tag:${IMAGE_LABEL}.key`]: key } : OURS);
    return (await describeImages(this.ec2, { Owners: ["self"], Filters }, signal)).flatMap((image) => {
      const labels = readImageTags(fromTags(image.Tags));
      return labels && image.ImageId && image.State !== "deregistered"
        ? [{ ...labels, id: image.ImageId, state: stateOf(image) }]
        : [];
    });
  }

  async publish({ machine, replaces, ...labels }: ImageRequest, signal: AbortSignal): Promise<Publication | undefined> {
    const { ec2, builder } = this;
    const existing = await this.list(labels.key, signal);
    const isFromAnotherJob = (image: CachedImage) =>
      image.state === "pending"
        ? Date.parse(image.createdAt) > Date.now() - 2 * HOUR
        : image.state === "ready" && !replaces.some(({ id }) => id === image.id);
    if (existing.some(isFromAnotherJob)) return undefined;

    // Jobs that race see the same images in the same hour, so they choose the same name and EC2 lets one win.
    const generation = digestOf([existing.map(({ id }) => id).sort(), Math.floor(Date.now() / HOUR)]).slice(0, 8);
    const Name = `provision-${labels.key}-${generation}`;
    const ours = imageTags({ ...labels, owner: builder.owner, createdAt: new Date().toISOString() });
    const tags = { ...builder.tags(), Name, ...ours };
    const { InstanceId, BlockDeviceMappings: volumes = [] } = await builder.instanceOf(machine, signal);
    const request = {
      InstanceId,
      Name,
      Description: `Cached steps from machine ${machine}`,
      // The guest has flushed its disk, and its login key is only in memory, where a reboot would lose it.
      NoReboot: true,
      // Tagged at creation, so that the snapshots of a capture that fails can be found and may be deleted.
      TagSpecifications: (["image", "snapshot"] as const).map((ResourceType) => ({ ResourceType, Tags: toTags(tags) })),
    };
    const id = await createImage(ec2, request, signal);
    if (!id) return undefined;

    await waitUntilCaptured(ec2, id, volumes.length, signal).catch(async (error: unknown) => {
      await this.remove({ id }).catch(() => {});
      throw error;
    });
    return { id, ready: (outer) => waitUntilAvailable(ec2, id, this.#listPending, outer) };
  }

  /** The image goes first: EC2 refuses to delete a snapshot that an image uses. */
  async remove({ id }: Pick<CachedImage, "id">): Promise<void> {
    const { ec2 } = this;
    const find = async () => (await describeImages(ec2, { ImageIds: [id] }))[0];
    const image = await find();
    // An image that is pending or has failed may not list its snapshots.
    const key = readImageTags(fromTags(image?.Tags))?.key;
    const sameKey = key ? await findSnapshots(ec2, { [`tag:${IMAGE_LABEL}.key`]: key }) : [];
    const tagged = sameKey.filter(({ Tags }) => identityOf(Tags) === identityOf(image?.Tags));
    await ec2.remove(`deregister ${id}`, {
      send: () => ec2.client.send(new DeregisterImageCommand({ ImageId: id })),
      exists: async () => ((await find())?.State ?? "deregistered") !== "deregistered",
    });
    for (const snapshot of unique([...snapshotsOf(image), ...tagged.flatMap(({ SnapshotId }) => SnapshotId ?? [])]))
      await deleteSnapshot(ec2, snapshot);
  }

  async strays() {
    // Snapshots first: one that is made between the two listings would otherwise seem to have no image.
    const snapshots = await findSnapshots(this.ec2, OURS);
    const images = new Set((await this.list()).map(({ key, createdAt }) => `${key} ${createdAt}`));
    // The image of a pending snapshot may be too new to be listed.
    return snapshots
      .filter(({ Tags, State }) => State !== "pending" && identityOf(Tags) && !images.has(identityOf(Tags) ?? ""))
      .map(({ SnapshotId: id = "" }) => ({ id, remove: () => deleteSnapshot(this.ec2, id) }));
  }
}
