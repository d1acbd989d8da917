import type { StepInputs } from "../../plan/step-inputs.js";
import type { Guest } from "../../transport/types.js";

/** How one cell avoids repeating its cached steps. */
export interface StepCache {
  /** Brings the machine up. Resolves to how many leading steps are done on it already. */
  start(connected?: Guest): Promise<number>;
  /** Called after each cached step that ran and passed, with all cached steps so far. */
  stepPassed(steps: StepInputs[]): Promise<void>;
  /** Called before the machine is released. It never rejects. */
  close(): Promise<void>;
}
