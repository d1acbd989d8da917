import type { Failure } from "../model/result.js";
import { InputError, type Location, messageOf } from "../support/errors.js";

/** The recipe, the app or the user's tests are at fault, and not the machine. */
export class TaskFailed extends Error {
  override name = "TaskFailed";

  constructor(
    message: string,
    readonly details: { kind: "step" | "check" } & Pick<Failure, "exitCode" | "transient" | "diagnosis"> = {
      kind: "step",
    },
  ) {
    super(message);
  }
}

/** Classifies an error by who must act on it. */
export function failureFrom(error: unknown, step: string, at?: Location): Failure {
  const common = { step, message: messageOf(error), at };
  if (error instanceof TaskFailed) return { ...common, ...error.details };
  return { ...common, kind: error instanceof InputError ? "setup" : "infrastructure" };
}
