import type { ProviderName } from "../../plan/types.js";
import type { CachedImage, ImageStore } from "../../providers/types.js";
import { groupBy } from "../../support/collections.js";
import { compareText } from "../../support/errors.js";
import { isPast } from "../../support/time.js";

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
