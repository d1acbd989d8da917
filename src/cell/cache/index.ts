import type { LiveCell } from "../context.js";
import { HostCache } from "./host-cache.js";
import { ImageCache } from "./image-cache.js";
import type { ImageClaims, StepCache } from "./types.js";

export function cacheFor(cell: LiveCell, claims?: ImageClaims): StepCache {
  const { plan, context, lease, recorder } = cell;
  const { provider } = context;
  if (!provider.images) return new HostCache(cell);
  // A kept machine may have been changed by hand, so it is never made into an image.
  if (plan.cacheKey !== null && context.cache !== "off" && !lease.isResumed)
    return new ImageCache(cell, provider.images, claims);
  return {
    async start() {
      await lease.start(await recorder.phase("find image", () => lease.resolveBase()));
      return 0;
    },
    resumeAt: async () => {},
    stepPassed: async () => {},
    close: async () => {},
  };
}
