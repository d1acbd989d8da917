import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import pLimit from "p-limit";
import { uploadOf } from "../../inputs/copies/upload.js";
import type { StepInputs } from "../../inputs/step-inputs.js";
import { InputReader } from "../../inputs/step-inputs.js";
import type { PlannedStep } from "../../model/plan.js";
import { hasLocalPart } from "../../model/plan.js";
import type { Upload } from "../../transport/types.js";
import type { LiveCell } from "../context.js";
import { StepRun } from "../step.js";
import { cachedInputs } from "./history.js";

/** Local commands of different cells write the same files of one project. */
const oneAtATime = pLimit(1);

/** The inputs of a cell's cached steps, as they truly are. */
export class CachedSteps {
  readonly steps: PlannedStep[];
  readonly inputs: StepInputs[] = [];
  readonly #staged = new Map<PlannedStep, Upload>();
  #dir: string | undefined;

  constructor(private readonly cell: LiveCell) {
    this.steps = cell.plan.steps.filter((step) => step.cache);
  }

  #inputsNow(step: PlannedStep): StepInputs {
    return new InputReader(this.cell.plan.root).inputsOf(step, this.cell.plan);
  }

  /**
   * A local command can read anything, so it runs on every run, and what it makes goes into the key. Those files are
   * set aside, since the next command may overwrite them before they are copied.
   */
  async read(): Promise<void> {
    if (!this.steps.some(hasLocalPart)) return void this.inputs.push(...cachedInputs(this.cell.plan));
    await oneAtATime(async () => {
      for (const step of this.steps) {
        if (hasLocalPart(step)) await new StepRun(this.cell, step).runAhead();
        this.inputs.push(this.#inputsNow(step));
        this.#stage(step);
      }
    });
  }

  #stage(step: PlannedStep): void {
    let upload: Upload;
    try {
      upload = uploadOf(this.cell.plan, step);
    } catch {
      // The step reports that itself, at its own place.
      return;
    }
    this.#dir ??= fs.mkdtempSync(path.join(os.tmpdir(), "provision-files-"));
    const entries = upload.entries.map((entry, index) => {
      if (entry.kind !== "file") return entry;
      const source = path.join(this.#dir ?? "", `${this.#staged.size}-${index}`);
      fs.copyFileSync(entry.source, source, fs.constants.COPYFILE_FICLONE);
      return { ...entry, source };
    });
    this.#staged.set(step, { ...upload, entries });
  }

  filesOf(step: PlannedStep): Upload | undefined {
    return this.#staged.get(step);
  }

  /** False if a file of the step was edited since it was read, so that the machine may not hold what the key says. */
  stillHolds(index: number): boolean {
    const step = this.steps[index] as PlannedStep;
    try {
      return this.#staged.has(step) || this.#inputsNow(step).digest === this.inputs[index]?.digest;
    } catch {
      return false;
    }
  }

  close(): void {
    if (this.#dir) fs.rmSync(this.#dir, { recursive: true, force: true });
  }
}
