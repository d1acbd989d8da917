import { CreateImageCommand, type CreateImageRequest, type Image } from "@aws-sdk/client-ec2";
import { InfrastructureError, messageOf } from "../../support/errors.js";
import { formatDuration, MINUTE, retry, SECOND } from "../../support/time.js";
import { type CachedImage, CaptureError } from "../types.js";
import { describeImages } from "./base-image.js";
import { type Ec2, toFilters } from "./ec2.js";
import { hasCode, isRefusal } from "./faults.js";
import { findSnapshots, snapshotsOf } from "./snapshots.js";

const CAPTURE_TIMEOUT = 10 * MINUTE;
const READY_TIMEOUT = 30 * MINUTE;

export const stateOf = ({ State }: Image): CachedImage["state"] =>
  State === "available" ? "ready" : State === "pending" ? "pending" : "broken";

class NotYet extends InfrastructureError {}
class ImageFailed extends InfrastructureError {}

const unconfirmed = (error: unknown) =>
  new CaptureError(`EC2 may still copy the disk into a shared image, so no later step may run: ${messageOf(error)}`);

function poll<T>(look: () => Promise<T | undefined>, what: string, timeoutMs: number, signal: AbortSignal): Promise<T> {
  const attempt = async () => {
    const found = await look();
    if (found === undefined) throw new NotYet(`${what} within ${formatDuration(timeoutMs)}`);
    return found;
  };
  const retryable = (error: unknown) => error instanceof NotYet;
  return retry(attempt, { timeoutMs, signal, firstDelayMs: SECOND, longestDelayMs: 15 * SECOND, retryable });
}

/** Resolves to the image's id, or to undefined if another job has taken its name. */
export async function createImage(
  ec2: Ec2,
  request: CreateImageRequest & { Name: string },
  signal: AbortSignal,
): Promise<string | undefined> {
  let unanswered = false;
  const send = () =>
    ec2.client.send(new CreateImageCommand(request)).catch((error: unknown) => {
      if (hasCode(error, "InvalidAMIName.Duplicate")) return undefined;
      unanswered ||= !isRefusal(error);
      throw error;
    });
  const byName = async () =>
    (await describeImages(ec2, { Owners: ["self"], Filters: toFilters({ name: request.Name }) }, signal))[0];
  try {
    const answer = await ec2.call("create the image", send, { signal });
    if (answer || !unanswered) return answer?.ImageId;
    // The name is taken by our own image if an earlier attempt succeeded and only its answer was lost.
    const named = await poll(byName, `image ${request.Name} was not listed`, ec2.retryMs, signal);
    return named.Description === request.Description ? named.ImageId : undefined;
  } catch (error) {
    signal.throwIfAborted();
    throw unanswered ? unconfirmed(error) : error;
  }
}

async function lookAt(ec2: Ec2, id: string, signal: AbortSignal): Promise<Image | undefined> {
  const [image] = await describeImages(ec2, { ImageIds: [id] }, signal);
  if (image && stateOf(image) === "broken")
    throw new ImageFailed(`image ${id} is ${image.State}: ${image.StateReason?.Message}`);
  return image;
}

/**
 * Resolves when the guest may change again. AWS documents no such moment for a pending image. It does for a
 * snapshot: once that is pending or completed, later writes do not reach it.
 */
export function waitUntilCaptured(ec2: Ec2, id: string, volumes: number, signal: AbortSignal): Promise<Image> {
  const look = async () => {
    const image = await lookAt(ec2, id, signal);
    if (image?.State === "available") return image;
    const ids = snapshotsOf(image);
    if (ids.length < Math.max(volumes, 1)) return undefined;
    const snapshots = await findSnapshots(ec2, { "snapshot-id": ids }, signal);
    const taken = snapshots.filter(({ State }) => State === "pending" || State === "completed");
    return taken.length === ids.length ? image : undefined;
  };
  return poll(look, `the snapshots of image ${id} did not begin`, CAPTURE_TIMEOUT, signal).catch((error: unknown) => {
    signal.throwIfAborted();
    throw error instanceof ImageFailed ? error : unconfirmed(error);
  });
}

/** `listPending` is shared by all images that this process waits for, so one is looked up alone only when it is done. */
export async function waitUntilAvailable(
  ec2: Ec2,
  id: string,
  listPending: (signal: AbortSignal) => Promise<Image[]>,
  signal: AbortSignal,
): Promise<void> {
  const look = async () => {
    if ((await listPending(signal)).some(({ ImageId }) => ImageId === id)) return undefined;
    return (await lookAt(ec2, id, signal))?.State === "available" || undefined;
  };
  await poll(look, `image ${id} did not finish`, READY_TIMEOUT, signal);
}
