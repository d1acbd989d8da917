import { messageOf } from "../../../support/errors.js";
import { SECOND } from "../../../support/time.js";
import { LoginRefused } from "./failures.js";

// OpenSSH 9.8 and later add a penalty of 5 s to an address for each refusal, which runs down in real time, and block
// the address once it reaches 15 s. These pauses keep it below that.
const PAUSES_AFTER_REFUSALS = [200, 1500, 4500, 5500];
const LONGEST_PAUSE = 2 * SECOND;

/** The failed attempts of one wait for a login: how long to pause, and which cause to report. */
export class LoginBackoff {
  #refusals = 0;
  #others = 0;
  #refusal: LoginRefused | undefined;
  #last: Error | undefined;

  /** Returns the pause before the next attempt. */
  add(error: Error): number {
    this.#last = error;
    if (error instanceof LoginRefused) {
      this.#refusal = error;
      return PAUSES_AFTER_REFUSALS[Math.min(this.#refusals++, PAUSES_AFTER_REFUSALS.length - 1)] ?? 0;
    }
    return Math.min(50 * 1.6 ** this.#others++, LONGEST_PAUSE) * (0.75 + Math.random() / 2);
  }

  /** A host that has refused us may go on to drop connections, which would hide why. */
  get cause(): string {
    if (!this.#refusal) return this.#last ? messageOf(this.#last) : "no answer";
    const since = this.#last === this.#refusal ? "" : ` (and since then: ${messageOf(this.#last)})`;
    return [this.#refusal.message + since, this.#refusal.hints.join(" ")].filter(Boolean).join(". ");
  }
}
