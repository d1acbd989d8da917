import { oneLine } from "../../../support/plain-text.js";
import { ConnectionLost } from "../../types.js";
import { HostKeyChanged, LoginRefused } from "../login/failures.js";

const CHATTER =
  /^(debug\d|@|\*\*|OpenSSH_|Warning: Permanently added|Authenticated to|Transferred:|Bytes per second|IT IS POSSIBLE|Someone could|It is also possible|Please contact|stdio forwarding failed|Connection closed by UNKNOWN|kex_exchange_identification)/;

export const BAD_HOST_KEY = /Host key verification failed|REVOKED HOST KEY|revoked by file/;
export const DENIED = /Permission denied \(|Too many authentication failures/;
const MISCONFIGURED =
  /Could not resolve hostname .*(not known|No address)|administratively prohibited|Unable to negotiate|Bad (configuration option|owner or permissions)|: (command )?not found\b/;

/** What a program said on stderr, without what OpenSSH says on any day. */
export function complaintIn(stderr: string): string {
  const lines = stderr.split("\n").map(oneLine);
  return lines
    .filter((line) => line && !CHATTER.test(line))
    .slice(-8)
    .join(" ")
    .slice(-800);
}

/** Why a proxy or jump host gave no connection, in its own words. */
export function failureOfProxy(name: string, stderr: string): Error {
  const complaint = complaintIn(stderr);
  const message = `${name} failed: ${complaint || "it gave no connection, and no reason"}`;
  if (BAD_HOST_KEY.test(stderr)) return new HostKeyChanged(message);
  const isLasting = DENIED.test(complaint) || MISCONFIGURED.test(complaint);
  return isLasting ? new LoginRefused(message, "never") : new ConnectionLost(message);
}
