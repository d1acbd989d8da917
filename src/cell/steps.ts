import { uploadOf } from "../inputs/copies/upload.js";
import { stepDigest } from "../inputs/step-digest.js";
import type { PlannedStep } from "../model/plan.js";
import { hasLocalPart, mainSteps } from "../model/plan.js";
import { MASK } from "../support/secrets/mask-stream.js";
import type { Upload } from "../transport/types.js";
import type { StepCache } from "./cache/types.js";
import type { LiveCell } from "./context.js";
import { StepRun } from "./step.js";

/** Which of a cell's steps to run, by their places among its main steps. */
export interface StepRange {
  /** On a kept machine. Without it, the first that failed or changed. */
  first?: number;
  /** The place after the last. With it the cell is not verified. */
  end?: number;
  /** Later steps keep their record, unless the one that runs has changed. */
  alone?: boolean;
}

/** Runs a cell's steps, and keeps on its machine's record how each went, so that `resume` knows where to go on. */
export class Steps {
  readonly #steps: PlannedStep[];
  /** Digests mean reading every copied file, which only a machine that may be resumed needs. */
  readonly #mayResume: boolean;
  readonly #ahead = new Map<PlannedStep, Upload>();
  /** The first step that was skipped although it has not passed. */
  unproven: { step: PlannedStep; why: string } | undefined;

  constructor(
    private readonly cell: LiveCell,
    private readonly cache: StepCache,
    private readonly range: StepRange,
  ) {
    this.#steps = mainSteps(cell.plan);
    this.#mayResume = cell.lease.isResumed || cell.context.keep !== "never";
  }

  async run(): Promise<void> {
    const { lease, recorder } = this.cell;
    const first = await (lease.isResumed ? this.#resume() : this.#start());
    for (const step of this.#steps.slice(first, this.range.end)) {
      await this.#runOne(step);
      if (step.cache) await this.cache.stepPassed(this.#steps.indexOf(step));
    }
    // The saved versions are masked, and manifests must see the true ones.
    const versions = this.#steps.slice(0, first).find(({ kind }) => kind === "tested_components");
    if (versions && this.range.end === undefined && JSON.stringify(recorder.notes.components).includes(MASK))
      await new StepRun(this.cell, versions).run();
  }

  async #start(): Promise<number> {
    const { plan, lease, recorder } = this.cell;
    const done = await this.cache.start();
    for (const [index, step] of this.#steps.slice(0, done).entries()) {
      if (this.#mayResume) lease.record.steps[index] = { id: step.id, digest: stepDigest(step, plan), passed: true };
      recorder.markCached(step);
    }
    return done;
  }

  /** Whether the step has passed on this machine in its present form and place. */
  #holds(step: PlannedStep): boolean {
    const done = this.cell.lease.record.steps[this.#steps.indexOf(step)];
    return Boolean(done?.passed) && done?.digest === stepDigest(step, this.cell.plan);
  }

  async #firstThatMustRun(): Promise<number> {
    for (const [index, step] of this.#steps.entries()) {
      // Only its files show whether a local command has come to anything new.
      const mayDiffer = hasLocalPart(step) && this.#steps.slice(index).some(({ copies }) => copies.length > 0);
      if (mayDiffer && this.cell.lease.record.steps[index]?.passed) {
        await new StepRun(this.cell, step).runAhead();
        this.#ahead.set(step, uploadOf(this.cell.plan, step));
      }
      if (!this.#holds(step)) return index;
    }
    return this.#steps.length;
  }

  async #resume(): Promise<number> {
    const { lease, recorder } = this.cell;
    const { end, alone } = this.range;
    await lease.connect();
    const first = this.range.first ?? (await this.#firstThatMustRun());
    const step = this.#steps.slice(0, end)[first];
    if (!step) {
      recorder.notice("no step failed or changed");
      return first;
    }
    if (this.range.first !== undefined) this.#accountFor(this.#steps.slice(0, first));
    // Later steps built on what this one is about to change.
    if (!(alone && this.#holds(step))) lease.record.steps.splice(first);
    await this.cache.resumeAt(first);
    return first;
  }

  /** The later steps run as asked, but the cell cannot pass on steps that did not. */
  #accountFor(skipped: PlannedStep[]): void {
    const { lease, recorder } = this.cell;
    for (const [index, step] of skipped.entries()) {
      if (this.#holds(step)) continue;
      const done = lease.record.steps[index];
      const why = !done ? "has not run" : done.passed ? "has changed since it ran" : "failed";
      recorder.warn(`step "${step.id}" ${why} on this machine, and is skipped`);
      this.unproven ??= { step, why };
    }
  }

  async #runOne(step: PlannedStep): Promise<void> {
    const { plan, context, lease, recorder } = this.cell;
    const ahead = this.#ahead.get(step) ?? this.cache.filesOf(step);
    if (!this.#mayResume) return new StepRun(this.cell, step, { ahead }).run();
    const entry = { id: step.id, digest: "", passed: false };
    lease.record.steps[this.#steps.indexOf(step)] = entry;
    lease.save();
    const onFilesReady = () => {
      entry.digest = stepDigest(step, plan);
    };
    try {
      await new StepRun(this.cell, step, { ahead, onFilesReady }).run();
      entry.passed = true;
      lease.record.components = context.masker.deep({ components: recorder.notes.components }).components;
    } finally {
      lease.save();
    }
  }
}
