import type { Lease } from "../lease.js";
import type { Recorder } from "../recorder.js";
import { HostCache } from "./host-cache.js";
import { ImageCache, type ImageHooks } from "./image-cache.js";
import type { StepCache } from "./types.js";

export function cacheFor(recorder: Recorder, lease: Lease, hooks: ImageHooks): StepCache {
  const { plan, context } = recorder;
  const { provider } = context;
  if (plan.cacheKey !== null && !provider.images) return new HostCache(recorder, lease);
  if (plan.cacheKey !== null && provider.images && context.cache !== "off") {
    return new ImageCache(recorder, lease, provider.images, hooks);
  }
  return {
    async start(connected) {
      await lease.start(
        await recorder.phase("find image", () => provider.resolveBase(plan.vm, recorder.activity)),
        connected,
      );
      return 0;
    },
    stepPassed: async () => {},
    close: async () => {},
  };
}
