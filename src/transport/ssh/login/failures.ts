import { InfrastructureError, InputError } from "../../../support/errors.js";
import { ConnectionLost } from "../../types.js";

export class HostKeyChanged extends InfrastructureError {
  override name = "HostKeyChanged";
}

export class NoCommonAlgorithm extends InputError {}

/**
 * When another attempt could succeed: "soon" on any host, "after boot" only on one that is still starting, and
 * "never" until the user mends something on the way there.
 */
export type Prospect = "soon" | "after boot" | "never";

/** Somebody said no. That is a truer cause than any dropped connection that follows, and not to be hurried. */
export class LoginRefused extends ConnectionLost {
  override name = "LoginRefused";

  constructor(
    message: string,
    readonly prospect: Prospect,
    readonly hints: string[] = [],
  ) {
    super(message);
  }
}
