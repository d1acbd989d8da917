import type { CachedImage } from "../../providers/types.js";

/** What one run has learnt about cache images. */
export class ImageMemory {
  /** By key, the images that were there at the run's first look. A refresh uses none of them. */
  readonly firstSeen = new Map<string, CachedImage[]>();
  /** Images that a cell has booted, and that are therefore not at fault when another fails to. */
  readonly booted = new Set<string>();
  /** Keys that a cell is saving or has saved. */
  readonly saved = new Set<string>();
  /** How long the steps had to wait for the last save. */
  saveMs: number | undefined;
}
