import type { PlannedStep } from "../../model/plan.js";
import type { Upload } from "../../transport/types.js";

/** How one cell avoids repeating its cached steps. */
export interface StepCache {
  /** Brings a new machine up. Resolves to how many leading steps are done on it already. */
  start(): Promise<number>;
  /** In place of `start`, on a kept machine whose steps are about to run again from this place. */
  resumeAt(first: number): Promise<void>;
  /** The files that a step must copy, if its local part has run ahead. */
  filesOf(step: PlannedStep): Upload | undefined;
  /** Called with the place of each cached step that ran and passed. */
  stepPassed(index: number): Promise<void>;
  /** Called before the machine is released. */
  close(): Promise<void>;
  /** Called once the machine is destroyed or kept. It never rejects. */
  afterRelease?(): Promise<void>;
}

/** A cell's part among the cells of its run that share images. A depth is a number of cached steps. */
export interface ImageClaims {
  /** How many other images wait to be built on this cell's layer of that depth. */
  awaiting(depth: number): number;
  /** The cell starts from an image of this depth, and so builds none that is shallower. */
  startsFrom(depth: number): void;
  /** The image of this depth exists now, or will not be made. */
  finish(depth: number): void;
  /** False once a builder has failed, since waiting for the next would put the cells in a row. */
  mayWait: boolean;
}
