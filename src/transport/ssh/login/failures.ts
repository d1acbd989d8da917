import { InfrastructureError, InputError } from "../../../support/errors.js";
import { ConnectionLost } from "../../types.js";

export class HostKeyChanged extends InfrastructureError {
  override name = "HostKeyChanged";
}

export class NoCommonAlgorithm extends InputError {}

/** When it is worth trying again: on any host, only on one that may still be booting, or not until the user acts. */
export type Retry = "always" | "while booting" | "never";

/** A server refused the login. This is reported in preference to a later disconnect, and retried slowly. */
export class LoginRefused extends ConnectionLost {
  override name = "LoginRefused";

  constructor(
    message: string,
    readonly retry: Retry,
    readonly hints: string[] = [],
  ) {
    super(message);
  }
}
