import { oneLine } from "../../../support/plain-text.js";
import { ConnectionLost } from "../../types.js";
import { HostKeyChanged, LoginRefused } from "../login/failures.js";

const ROUTINE_OUTPUT =
  /^(debug\d|@|\*\*|OpenSSH_|Warning: Permanently added|Authenticated to|Transferred:|Bytes per second|IT IS POSSIBLE|Someone could|It is also possible|Please contact|stdio forwarding failed|Connection closed by UNKNOWN|kex_exchange_identification)/;

export const BAD_HOST_KEY = /Host key verification failed|REVOKED HOST KEY|revoked by file/;
export const DENIED = /Permission denied \(|Too many authentication failures/;
const MISCONFIGURED =
  /Could not resolve hostname .*(not known|No address)|administratively prohibited|Unable to negotiate|Bad (configuration option|owner or permissions)|: (command )?not found\b/;

/** The end of a program's stderr, without OpenSSH's routine messages. */
export function errorTextIn(stderr: string): string {
  const lines = stderr.split("\n").map(oneLine);
  return lines
    .filter((line) => line && !ROUTINE_OUTPUT.test(line))
    .slice(-8)
    .join(" ")
    .slice(-800);
}

/** Why a proxy or jump host gave no connection, in its own words. */
export function failureOfProxy(name: string, stderr: string): Error {
  const errorText = errorTextIn(stderr);
  const message = `${name} failed: ${errorText || "it gave no connection, and no reason"}`;
  if (BAD_HOST_KEY.test(stderr)) return new HostKeyChanged(message);
  const isPermanent = DENIED.test(errorText) || MISCONFIGURED.test(errorText);
  return isPermanent ? new LoginRefused(message, "never") : new ConnectionLost(message);
}
