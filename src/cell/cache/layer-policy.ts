import type { ImageStore } from "../../providers/types.js";
import { MINUTE } from "../../support/time.js";

/** Where a save takes longer than this, even a layer that several cells share must pay for itself. */
const CHEAP_SAVE = MINUTE / 2;
/** A layer that only a later edit would use is saved if its steps took this many times as long as the save. */
const EDIT_FACTOR = 3;

export const savesCheaply = (store: ImageStore): boolean => (store.saveMs ?? 0) < CHEAP_SAVE;

export interface LayerFacts {
  machine: string;
  /** How long the steps since the last image took. */
  workMs: number;
  /** How long the last save of this run took. */
  lastSaveMs: number | undefined;
  /** How many other images wait to be built on the layer. */
  awaiting: number;
}

/** Whether to save an image before the last cached step. */
export async function isLayerWorthSaving(store: ImageStore, facts: LayerFacts, signal: AbortSignal): Promise<boolean> {
  const { machine, workMs, lastSaveMs, awaiting } = facts;
  if (!savesCheaply(store)) return awaiting * workMs > Math.max(store.saveMs ?? 0, lastSaveMs ?? 0);
  if (awaiting > 0) return true;
  if (store.saveMs === undefined) return false;
  const timeLeft = workMs / EDIT_FACTOR - Math.min(store.saveMs, lastSaveMs ?? Infinity);
  return timeLeft > 0 && timeLeft > ((await store.copyMs?.(machine, signal).catch(() => 0)) ?? 0);
}
