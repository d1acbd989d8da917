import { oneLine } from "../../../support/plain-text.js";
import { listSome } from "../../../support/words.js";
import { type Authentication, PASSWORD_VARIABLE } from "./authentication.js";
import { LoginRefused } from "./failures.js";

/** What pam_nologin says while systemd starts or stops. */
export const BOOTING_OR_STOPPING = /System is (booting up|going down)/;

/** After too many keys, some servers say so and some just disconnect. */
export const isKeyLimit = (cause: string): boolean =>
  /too many authentication failures|closed the connection/i.test(cause);

/** Describes a failed login. `cause` is why the connection ended. */
export function refusalOf(authentication: Authentication, cause: string, rawBanner: string): LoginRefused {
  const { username, accepted, methods = ["publickey"], sentPassword, isExhausted, refusedByAgent } = authentication;
  const banner = oneLine(rawBanner).slice(-200);
  const wanted = oneLine(methods.join(" or "));
  const details = [
    accepted.length > 0
      ? `${listSome(accepted.map(({ name }) => name))} was accepted, but the host also wants ${wanted}`
      : !methods.includes("publickey") && `the host takes no keys, only ${wanted}`,
    sentPassword && `the password in ${PASSWORD_VARIABLE} was not accepted`,
    ...refusedByAgent.map(({ name }) => `ssh-agent would not sign with ${name}`),
    !isExhausted && !/too many/i.test(cause) && oneLine(cause),
    banner && `the host says "${banner}"`,
  ].filter(Boolean);
  const isDefinite = (isExhausted || isKeyLimit(cause)) && !BOOTING_OR_STOPPING.test(banner);
  const message = [`the login as ${username} was refused`, ...details].join("; ");
  return new LoginRefused(message, isDefinite ? "while booting" : "always");
}
