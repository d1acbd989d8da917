import {
  CreateImageCommand,
  CreateTagsCommand,
  DeleteSnapshotCommand,
  DeregisterImageCommand,
  DescribeSnapshotsCommand,
  type Image,
} from "@aws-sdk/client-ec2";
import { unique } from "../../support/collections.js";
import { InfrastructureError } from "../../support/errors.js";
import { digestOf } from "../../support/files.js";
import { formatDuration, HOUR, MINUTE, retry, SECOND } from "../../support/time.js";
import { IMAGE_LABEL, imageTags, readImageTags } from "../labels.js";
import type { CachedImage, ImageRequest, ImageStore, Publication } from "../types.js";
import { describeImages } from "./base-image.js";
import { type Ec2, fromTags, toFilters, toTags } from "./ec2.js";
import { hasCode } from "./faults.js";
import type { Instances } from "./instances.js";

const CAPTURE_LIMIT = 10 * MINUTE;
const READY_LIMIT = 30 * MINUTE;
/** On a snapshot: the image that it belongs to. */
const OF_IMAGE = `${IMAGE_LABEL}.id`;

const snapshotsOf = (image: Image | undefined) =>
  image?.BlockDeviceMappings?.flatMap(({ Ebs }) => Ebs?.SnapshotId ?? []) ?? [];

const stateOf = ({ State }: Image): CachedImage["state"] =>
  State === "available" ? "ready" : State === "pending" ? "pending" : "broken";

class NotYet extends InfrastructureError {}

/** The cache as AMIs, shared by all who use the account. */
export class AmiCache implements ImageStore {
  readonly lockBuilds = false;

  constructor(
    private readonly ec2: Ec2,
    private readonly instances: Instances,
    private readonly owner: string,
  ) {}

  async list(key?: string, signal?: AbortSignal): Promise<CachedImage[]> {
    const Filters = toFilters(key ? { [`tag:${IMAGE_LABEL}.key`]: key } : { "tag-key": `${IMAGE_LABEL}.key` });
    return (await describeImages(this.ec2, { Owners: ["self"], Filters }, signal)).flatMap((image) => {
      const labels = readImageTags(fromTags(image.Tags));
      return labels && image.ImageId && image.State !== "deregistered"
        ? [{ ...labels, id: image.ImageId, state: stateOf(image) }]
        : [];
    });
  }

  async publish(
    { machine, key, vm, expiresAt, replaces }: ImageRequest,
    signal: AbortSignal,
  ): Promise<Publication | undefined> {
    const { ec2 } = this;
    const existing = await this.list(key, signal);
    const isRival = (image: CachedImage) =>
      image.state === "pending"
        ? Date.parse(image.createdAt) > Date.now() - 2 * HOUR
        : image.state === "ready" && !replaces.some(({ id }) => id === image.id);
    if (existing.some(isRival)) return undefined;

    // Jobs that race see the same images in the same hour, so they choose the same name and EC2 lets one win.
    const generation = digestOf([existing.map(({ id }) => id).sort(), Math.floor(Date.now() / HOUR)]).slice(0, 8);
    const Name = `provision-${key}-${generation}`;
    const tags = { Name, ...imageTags({ key, vm, owner: this.owner, createdAt: new Date().toISOString(), expiresAt }) };
    const [instance] = await this.instances.of(machine);
    const request = {
      InstanceId: instance?.InstanceId,
      Name,
      Description: `Cached steps from machine ${machine}`,
      // The guest has flushed its disk, and a reboot would end the only login that it still allows.
      NoReboot: true,
      TagSpecifications: [{ ResourceType: "image" as const, Tags: toTags(tags) }],
    };
    const id = await ec2.call("create the image", () =>
      ec2.client.send(new CreateImageCommand(request)).then(
        ({ ImageId }) => ImageId,
        async (error: unknown) => {
          if (!hasCode(error, "InvalidAMIName.Duplicate")) throw error;
          // It is ours after all if an earlier try got through and only its answer was lost.
          const [named] = await describeImages(ec2, { Owners: ["self"], Filters: toFilters({ name: Name }) });
          return named?.Description === request.Description ? named.ImageId : undefined;
        },
      ),
    );
    if (!id) return undefined;

    try {
      // The disk is captured once its snapshots have begun. Only then may the guest change again.
      const image = await this.#waitFor(id, "begin", CAPTURE_LIMIT, signal, (found) => snapshotsOf(found).length > 0);
      const tagging = new CreateTagsCommand({
        Resources: snapshotsOf(image),
        Tags: toTags({ ...tags, [OF_IMAGE]: id }),
      });
      await ec2.call("tag the snapshots", () => ec2.client.send(tagging), { alsoRetry: ["notFound"] });
    } catch (error) {
      // It might hold what the guest does next.
      await this.remove({ id }).catch(() => {});
      throw error;
    }
    return {
      id,
      ready: async (outer) =>
        void (await this.#waitFor(id, "finish", READY_LIMIT, outer, ({ State }) => State === "available")),
    };
  }

  #waitFor(
    id: string,
    verb: string,
    timeoutMs: number,
    signal: AbortSignal,
    holds: (image: Image) => boolean,
  ): Promise<Image> {
    const look = async () => {
      const [image] = await describeImages(this.ec2, { ImageIds: [id] }, signal);
      if (image && stateOf(image) === "broken")
        throw new InfrastructureError(`image ${id} is ${image.State}: ${image.StateReason?.Message}`);
      if (!image || !holds(image)) throw new NotYet(`image ${id} did not ${verb} within ${formatDuration(timeoutMs)}`);
      return image;
    };
    return retry(look, {
      timeoutMs,
      signal,
      firstDelayMs: SECOND,
      longestDelayMs: 15 * SECOND,
      retryable: (error) => error instanceof NotYet,
    });
  }

  async #taggedSnapshots(filters: Record<string, string>) {
    const { ec2 } = this;
    const request = { OwnerIds: ["self"], Filters: toFilters(filters) };
    const pages = await ec2.pages("look up snapshots", (NextToken) =>
      ec2.client.send(new DescribeSnapshotsCommand({ ...request, NextToken })),
    );
    return pages
      .flatMap((page) => page.Snapshots ?? [])
      .map(({ SnapshotId = "", Tags }) => ({ id: SnapshotId, tags: fromTags(Tags) }));
  }

  #deleteSnapshot(SnapshotId: string): Promise<void> {
    return this.ec2.remove(`delete ${SnapshotId}`, () =>
      this.ec2.client.send(new DeleteSnapshotCommand({ SnapshotId })),
    );
  }

  /** The image goes first: EC2 refuses to delete a snapshot that one uses. */
  async remove({ id }: Pick<CachedImage, "id">): Promise<void> {
    const { ec2 } = this;
    const [image] = await describeImages(ec2, { ImageIds: [id] });
    const tagged = await this.#taggedSnapshots({ [`tag:${OF_IMAGE}`]: id });
    await ec2.remove(`deregister ${id}`, () => ec2.client.send(new DeregisterImageCommand({ ImageId: id })));
    for (const snapshot of unique([...snapshotsOf(image), ...tagged.map(({ id }) => id)]))
      await this.#deleteSnapshot(snapshot);
  }

  async strays() {
    // Snapshots first: one made between the two listings would otherwise look as if it had no image.
    const snapshots = await this.#taggedSnapshots({ "tag-key": OF_IMAGE });
    const images = new Set((await this.list()).map(({ id }) => id));
    const strays = snapshots.filter(({ tags }) => readImageTags(tags) && !images.has(tags[OF_IMAGE] ?? ""));
    return strays.map(({ id }) => ({ id, remove: () => this.#deleteSnapshot(id) }));
  }
}
