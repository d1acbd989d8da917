/** How one cell avoids repeating its cached steps. */
export interface StepCache {
  /** Brings a new machine up. Resolves to how many leading steps are done on it already. */
  start(): Promise<number>;
  /** In place of `start`, on a kept machine whose steps are about to run again from this index. */
  resumeAt(first: number): Promise<void>;
  /** Called with the index of each cached step that ran and passed. */
  stepPassed(index: number): Promise<void>;
  /** Called before the machine is released. */
  close(): Promise<void>;
  /** Called once the machine is destroyed or kept. It never rejects. */
  afterRelease?(): Promise<void>;
}

/** How a cell shares the building of images with the other cells of its run. A depth is a number of cached steps. */
export interface ImageClaims {
  /** How many other images wait to be built on this cell's layer of that depth. */
  awaiting(depth: number): number;
  /** The cell starts from an image of this depth, and so builds none that is shallower. */
  startsFrom(depth: number): void;
  /** The image of this depth exists now, or will not be made. */
  finish(depth: number): void;
  /** False once a builder has failed, since cells that each wait for the next builder would run one at a time. */
  mayWait: boolean;
}
