import { oneLine } from "../../../support/plain-text.js";
import { listSome } from "../../../support/words.js";
import { type Authentication, PASSWORD_VARIABLE } from "./authentication.js";
import { LoginRefused } from "./failures.js";

/** What pam_nologin says while systemd starts or stops. */
export const IN_TRANSITION = /System is (booting up|going down)/;

/** Some servers say that they have had enough keys, and some just hang up. */
export const isCutOff = (cause: string): boolean =>
  /too many authentication failures|closed the connection/i.test(cause);

/** Puts into words how a login ended. `cause` is why the connection did. */
export function refusalOf(authentication: Authentication, cause: string, said: string): LoginRefused {
  const { username, accepted, methods = ["publickey"], sentPassword, isExhausted, unsigned } = authentication;
  const banner = oneLine(said).slice(-200);
  const wanted = oneLine(methods.join(" or "));
  const details = [
    accepted.length > 0
      ? `${listSome(accepted.map(({ name }) => name))} was accepted, but the host also wants ${wanted}`
      : !methods.includes("publickey") && `the host takes no keys, only ${wanted}`,
    sentPassword && `the password in ${PASSWORD_VARIABLE} did not let us in`,
    ...unsigned.map(({ name }) => `ssh-agent would not sign with ${name}`),
    !isExhausted && !/too many/i.test(cause) && oneLine(cause),
    banner && `the host says "${banner}"`,
  ].filter(Boolean);
  const isFirm = (isExhausted || isCutOff(cause)) && !IN_TRANSITION.test(banner);
  const message = [`the login as ${username} was refused`, ...details].join("; ");
  return new LoginRefused(message, isFirm ? "after boot" : "soon");
}
