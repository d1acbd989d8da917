import { cachedStepInputs, type StepInputs } from "../../inputs/step-inputs.js";
import { hasLocalPart, type PlannedStep } from "../../model/plan.js";
import { digestOf } from "../../support/files.js";
import type { LiveCell } from "../context.js";
import { StepRun } from "../step.js";

/** The inputs of a cell's cached steps, including the files that their local commands make. */
export class CachedSteps {
  readonly steps: PlannedStep[];
  readonly inputs: StepInputs[] = [];

  constructor(private readonly cell: LiveCell) {
    this.steps = cell.plan.steps.filter((step) => step.cache);
  }

  /** The inputs of the first `count` cached steps, as their files are now. */
  inputsNow(count: number): StepInputs[] {
    const { plan, files } = this.cell;
    return cachedStepInputs(this.steps.slice(0, count), plan, (step) => files.readerOf(step));
  }

  /** A local command can read anything, so it runs on every run, and what it makes goes into the key. */
  async read(): Promise<void> {
    const firstLocal = this.steps.findIndex(hasLocalPart);
    // The local commands run before these steps copy anything, and could overwrite their files.
    for (const step of this.steps.slice(0, Math.max(firstLocal, 0))) this.cell.files.setAside(step);
    for (const step of this.steps.filter(hasLocalPart)) await new StepRun(this.cell, step).runAhead();
    this.inputs.push(...this.inputsNow(this.steps.length));
  }

  /** False if a file of the step was edited since it was read, so that the machine may not have what the key says. */
  stillHolds(index: number): boolean {
    const step = this.steps[index] as PlannedStep;
    const { commands, files } = this.inputs[index] as StepInputs;
    try {
      const now = this.cell.files.readerOf(step).contentOf(step);
      return now.commands === commands && digestOf(now.files) === digestOf(files);
    } catch {
      return false;
    }
  }
}
