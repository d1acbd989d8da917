// The errors by which an attempt says more than "not yet".

import { InfrastructureError, InputError } from "../support/errors.js";
import { ForwardingRefused } from "../transport/types.js";

/** No later attempt could make the check pass. */
export class Disproved extends Error {
  override name = "Disproved";
}

/** Nothing was learned about the guest. If this is still so at the deadline, it is an infrastructure fault. */
export class Inconclusive extends Error {
  override name = "Inconclusive";
}

/** Nothing serves the port, or only a proxy with no app behind it. */
export class Unreachable extends Error {
  override name = "Unreachable";

  constructor(
    message: string,
    readonly port: number,
  ) {
    super(message);
  }
}

/** The app answered, but no span of the request was found. */
export class TraceMissing extends Error {
  override name = "TraceMissing";
}

/** Nothing is wrong with a trace so far, but it is too new to pass. */
export class TooEarly extends Error {
  override name = "TooEarly";
}

export const isInconclusive = (error: unknown): boolean =>
  causesOf(error).every((cause) => cause instanceof Inconclusive || cause instanceof ForwardingRefused);

/** The machine or the set-up is at fault, so the check has no verdict that a manifest could excuse. */
export const isFault = (error: unknown): boolean => error instanceof InfrastructureError || error instanceof InputError;

/** An attempt on several apps fails with one error for each. */
export const causesOf = (error: unknown): unknown[] => (error instanceof AggregateError ? error.errors : [error]);
