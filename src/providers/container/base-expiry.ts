import { InputError } from "../../support/errors.js";
import type { ProcessEnv } from "../../support/process-env.js";
import { DAY, fromNow, isPast, parseDuration } from "../../support/time.js";
import { IMAGE_LABEL, readImageTags } from "../labels.js";
import { type ContainerEngine, type Inspected, ignoreMissing, shortImageId } from "./engine.js";

export const BASE_REPOSITORY = "localhost/provision-base";
const EXPIRY_LABEL = "provision.base.expiresAt";
const DEFAULT_TTL_MS = 30 * DAY;

export function baseTtlOf({ PROVISION_BASE_TTL: text }: ProcessEnv): number {
  const ms = text ? parseDuration(text) : DEFAULT_TTL_MS;
  if (!ms) throw new InputError(`PROVISION_BASE_TTL is "${text}"`, "Give a duration such as 7d.");
  return ms;
}

export const expiryLabels = (ttlMs: number): Record<string, string> => ({ [EXPIRY_LABEL]: fromNow(ttlMs) });

/** A base image of an earlier release has no such label. */
export function isExpired({ Config, Created = "" }: Inspected): boolean {
  const expiresAt = Config?.Labels?.[EXPIRY_LABEL];
  return expiresAt ? isPast(expiresAt) : Date.parse(Created) + DEFAULT_TTL_MS <= Date.now();
}

const layersOf = (image: Inspected) => `${image.RootFS?.Layers?.join()},`;

/** Expired base images that nobody's guest runs on, and nobody's unexpired cache image is built on. */
export async function unusedBases(engine: ContainerEngine) {
  const imagesWith = async (filter: string) => engine.inspect("image", await engine.idsWith("image", [filter]));
  const expired = (await imagesWith(`reference=${BASE_REPOSITORY}:*`)).filter(isExpired);
  if (expired.length === 0) return [];
  const containers = await engine.inspect("container", await engine.idsWith("container", []));
  const running = await engine.inspect(
    "image",
    containers.flatMap(({ Image }) => Image ?? []),
  );
  const cached = (await imagesWith(`label=${IMAGE_LABEL}.key`)).filter(
    ({ Config }) => !isPast(readImageTags(Config?.Labels ?? {})?.expiresAt ?? ""),
  );
  const isUsed = (base: Inspected) =>
    [...running, ...cached].some((image) => layersOf(image).startsWith(layersOf(base)));
  return expired
    .filter((base) => !isUsed(base))
    .map(({ Id, RepoTags }) => {
      const id = shortImageId(Id);
      const names = (RepoTags ?? []).filter((name) => name.startsWith(`${BASE_REPOSITORY}:`));
      return {
        id,
        description: `base image ${id} (${names[0]}, expired)`,
        // By name and never forced, so that it is kept while something else names it or is built on it.
        remove: async () => void (await engine.call(["rmi", ...names]).catch(ignoreMissing)),
      };
    });
}
