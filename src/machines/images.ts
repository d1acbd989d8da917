import type { ProviderName } from "../model/vm.js";
import type { CachedImage, ImageStore } from "../providers/types.js";
import { groupBy } from "../support/collections.js";
import { compareText } from "../support/errors.js";
import { isPast } from "../support/time.js";

export interface ListedImage extends Omit<CachedImage, "state"> {
  provider: ProviderName;
  /** `replaced`: a newer image has the same key. */
  state: CachedImage["state"] | "expired" | "replaced";
}

export const newestUsable = (images: CachedImage[]): CachedImage | undefined =>
  images
    .filter((image) => image.state === "ready" && !isPast(image.expiresAt))
    .sort((a, b) => compareText(b.createdAt, a.createdAt))[0];

export async function listImages(provider: ProviderName, store: ImageStore | undefined): Promise<ListedImage[]> {
  return [...groupBy((await store?.list()) ?? [], (image) => image.key).values()].flatMap((group) =>
    group.map((image) => {
      const isReplaced = image.state === "ready" && image !== newestUsable(group);
      return { ...image, provider, state: isPast(image.expiresAt) ? "expired" : isReplaced ? "replaced" : image.state };
    }),
  );
}

export const isUseless = ({ state }: ListedImage): boolean => state !== "ready" && state !== "pending";

/** The `unwanted` images that no other image needs, children first, in groups that can be removed in parallel. */
export function removalOrder<T extends Pick<CachedImage, "id" | "parent">>(
  all: T[],
  unwanted: (image: T) => boolean,
): T[][] {
  const parents = new Set(all.map(({ parent }) => parent));
  const leaves = all.filter((image) => unwanted(image) && !parents.has(image.id));
  return leaves.length === 0
    ? []
    : [
        leaves,
        ...removalOrder(
          all.filter((image) => !leaves.includes(image)),
          unwanted,
        ),
      ];
}
