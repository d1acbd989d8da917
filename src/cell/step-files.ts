import fs from "node:fs";
import path from "node:path";
import { uploadOf } from "../inputs/copies/upload.js";
import { InputReader } from "../inputs/step-inputs.js";
import { hasLocalPart, mainSteps, type PlannedStep } from "../model/plan.js";
import { digestOf, realPathOf } from "../support/files.js";
import { acquireLock, type Unlock } from "../support/lock.js";
import { makeScratchFolder, removeScratchFolder } from "../support/scratch-folder.js";
import type { Upload } from "../transport/types.js";
import type { CellScope } from "./context.js";

type SetAside = { reader: InputReader; upload: Upload } | { error: unknown };

/**
 * The files that a cell's steps copy. The local commands of all cells write into one project, so cells take turns from
 * their first local command to their last, and what they will copy is set aside before the next cell can overwrite it.
 */
export class StepFiles {
  /** The steps whose local part has run before their turn. */
  readonly ranAhead = new Set<PlannedStep>();
  readonly #setAside = new Map<PlannedStep, SetAside>();
  #dir: string | undefined;
  #count = 0;
  #unlock: Unlock | undefined;

  constructor(private readonly cell: CellScope) {}

  #stepsFrom(step: PlannedStep): PlannedStep[] {
    const { steps } = this.cell.plan;
    return steps.slice(steps.indexOf(step));
  }

  /** Whether this step or a later one copies anything, which its local command may then have made. */
  isCopiedFrom(step: PlannedStep): boolean {
    return this.#stepsFrom(step).some(({ copies }) => copies.length > 0);
  }

  async beforeLocalPart(step: PlannedStep): Promise<void> {
    const { plan, context, recorder } = this.cell;
    if (!this.isCopiedFrom(step)) return;
    const file = path.join(context.stateDir, "locks", digestOf(["local commands", realPathOf(plan.root)]));
    const onWait = () => recorder.notice("waiting for another cell's local commands, which use the same files");
    this.#unlock ??= await acquireLock(file, { signal: context.signal, onWait });
  }

  async afterLocalPart(step: PlannedStep): Promise<void> {
    const steps = this.#stepsFrom(step);
    const nextLocal = steps.slice(1).find(hasLocalPart);
    for (const one of nextLocal ? steps.slice(0, steps.indexOf(nextLocal)) : steps) this.setAside(one);
    if (!nextLocal || !mainSteps(this.cell.plan).includes(nextLocal) || !this.isCopiedFrom(nextLocal))
      await this.endTurn();
  }

  /** From now on the step copies, and is described by, its files as they are at this moment. */
  setAside(step: PlannedStep): void {
    const { plan } = this.cell;
    try {
      const reader = new InputReader(plan.root);
      reader.namesIn(step, Object.keys(plan.environment));
      const upload = uploadOf(plan, step);
      const entries = upload.entries.map((entry) =>
        entry.kind === "file" ? { ...entry, source: this.#copyOf(entry.source) } : entry,
      );
      this.#setAside.set(step, { reader, upload: { ...upload, entries } });
    } catch (error) {
      // The step reports it in its turn, at its own place.
      this.#setAside.set(step, { error });
    }
  }

  #copyOf(file: string): string {
    this.#dir ??= makeScratchFolder("files");
    const copy = path.join(this.#dir, String(this.#count++));
    fs.copyFileSync(file, copy, fs.constants.COPYFILE_FICLONE);
    return copy;
  }

  uploadOf(step: PlannedStep): Upload {
    const found = this.#setAside.get(step);
    if (found && "error" in found) throw found.error;
    return found?.upload ?? uploadOf(this.cell.plan, step);
  }

  /** Describes the same files that `uploadOf` gives. */
  readerOf(step: PlannedStep): InputReader {
    const found = this.#setAside.get(step);
    return found && "reader" in found ? found.reader : new InputReader(this.cell.plan.root);
  }

  async endTurn(): Promise<void> {
    await this.#unlock?.();
    this.#unlock = undefined;
  }

  async close(): Promise<void> {
    await this.endTurn();
    if (this.#dir) removeScratchFolder(this.#dir);
  }
}
