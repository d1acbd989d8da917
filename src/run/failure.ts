import { InputError, type Location, messageOf } from "../support/errors.js";
import type { CellStatus, Failure } from "./result.js";

/** The recipe, the app or the user's tests are at fault, and not the machine. */
export class TaskFailed extends Error {
  override name = "TaskFailed";

  constructor(
    message: string,
    readonly details: { kind: "step" | "check"; exitCode?: number; transient?: string } = { kind: "step" },
  ) {
    super(message);
  }
}

/** Sorts an error by who must act. */
export function classify(error: unknown, step: string, at?: Location): { status: CellStatus; failure: Failure } {
  const common = { step, message: messageOf(error), at };
  if (error instanceof TaskFailed) {
    return { status: error.details.transient ? "infrastructure" : "failed", failure: { ...common, ...error.details } };
  }
  return {
    status: "infrastructure",
    failure: { ...common, kind: error instanceof InputError ? "setup" : "infrastructure" },
  };
}
