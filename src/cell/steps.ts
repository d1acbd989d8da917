import { differences, storedForm } from "../inputs/compare.js";
import { hasLocalPart, mainSteps, type PlannedStep } from "../model/plan.js";
import { MASK } from "../support/secrets/mask-stream.js";
import { rebootAfterCachedSteps } from "./cache/reboot.js";
import type { StepCache } from "./cache/types.js";
import { forgetSavedComponents } from "./components.js";
import type { LiveCell } from "./context.js";
import { StepRun } from "./step.js";

/** Which of a cell's steps to run, by their positions among its main steps. */
export interface StepRange {
  /** On a kept machine. Without it, the first that failed or changed. */
  first?: number;
  /** The position after the last. With it the checks and tests do not run. */
  end?: number;
  /** Later steps keep their record, unless the one that runs has changed. */
  alone?: boolean;
}

/** Runs a cell's steps, and saves with its machine how each went, so that `resume` knows where to go on. */
export class Steps {
  readonly #steps: PlannedStep[];
  /** Digests mean reading every copied file, which only a machine that may be resumed needs. */
  readonly #mayResume: boolean;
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
      await rebootAfterCachedSteps(this.cell, step);
    }
    // Manifests must see the true versions, and the saved ones may be masked or out of date.
    const versions = this.#steps.slice(0, first).find(({ kind }) => kind === "tested_components");
    const areUnsure = lease.record.componentsAreStale || JSON.stringify(recorder.notes.components).includes(MASK);
    if (versions && this.range.end === undefined && areUnsure) await this.#runOne(versions);
  }

  /** Unlike the cache key, it counts every variable. */
  #digestOf(step: PlannedStep): string {
    return this.cell.files.readerOf(step).inputsOf(step, this.cell.plan).digest;
  }

  async #start(): Promise<number> {
    const { lease, recorder } = this.cell;
    const done = await this.cache.start();
    for (const [index, step] of this.#steps.slice(0, done).entries()) {
      if (this.#mayResume) lease.record.steps[index] = { id: step.id, digest: this.#digestOf(step), passed: true };
      recorder.markCached(step);
    }
    return done;
  }

  /** Why the step has not passed on this machine in its present form and position. Undefined if it has. */
  #whyNotDone(step: PlannedStep): string | undefined {
    const done = this.cell.lease.record.steps[this.#steps.indexOf(step)];
    if (!done?.passed) return done ? "failed" : "has not run";
    return done.digest === this.#digestOf(step) ? undefined : "has changed since it ran";
  }

  /** The local part of a finished step runs again if it may make a copied file, or if what it may read has changed. */
  async #repeatLocalPart(step: PlannedStep): Promise<void> {
    const { plan, context, lease, files } = this.cell;
    if (!hasLocalPart(step) || !lease.record.steps[this.#steps.indexOf(step)]?.passed) return;
    const changed = differences(lease.record.inputs ?? {}, storedForm(context.inputs.of(plan)));
    if (files.isCopiedFrom(step) || changed.some(([part]) => part === "localFiles" || part === "commandVariables"))
      await new StepRun(this.cell, step).runAhead();
  }

  /** The position to go on from. With `--from-step` the later steps run as asked, but the cell may not pass. */
  async #skipDoneSteps(): Promise<number> {
    const { first } = this.range;
    for (const [index, step] of this.#steps.slice(0, first).entries()) {
      await this.#repeatLocalPart(step);
      // The weblog follows this step, so it then starts again with what is installed now.
      if (first === undefined && step.kind === "tested_components" && this.cell.lease.record.componentsAreStale)
        return index;
      const why = this.#whyNotDone(step);
      if (!why) continue;
      if (first === undefined) return index;
      this.cell.recorder.warn(`step "${step.id}" ${why} on this machine, and is skipped`);
      this.unproven ??= { step, why };
    }
    return first ?? this.#steps.length;
  }

  async #resume(): Promise<number> {
    const { lease, recorder } = this.cell;
    const { end, alone } = this.range;
    await lease.connect();
    const first = await this.#skipDoneSteps();
    const step = this.#steps.slice(0, end)[first];
    const versions = this.#steps.findIndex(({ kind }) => kind === "tested_components");
    if (!step) recorder.notice("no step failed or changed");
    else {
      // Later steps built on what this one is about to change.
      if (!alone || this.#whyNotDone(step)) lease.record.steps.splice(first);
      else if (first < versions) lease.record.componentsAreStale = true;
      await this.cache.resumeAt(first);
    }
    // The saved versions count only if no step that may have installed them has run again, or is about to.
    if (versions < first && lease.record.steps[versions]?.passed && !lease.record.componentsAreStale)
      recorder.note({ components: lease.record.components });
    else forgetSavedComponents(this.cell);
    return first;
  }

  async #runOne(step: PlannedStep): Promise<void> {
    const { context, lease, recorder } = this.cell;
    if (!this.#mayResume) return new StepRun(this.cell, step).run();
    const entry = { id: step.id, digest: "", passed: false };
    lease.record.steps[this.#steps.indexOf(step)] = entry;
    lease.save();
    const onFilesReady = () => {
      entry.digest = this.#digestOf(step);
    };
    try {
      await new StepRun(this.cell, step, { onFilesReady }).run();
      entry.passed = true;
      if (step.kind === "tested_components") {
        lease.record.components = context.masker.deep({ components: recorder.notes.components }).components;
        lease.record.componentsAreStale = undefined;
      }
    } finally {
      lease.save();
    }
  }
}
