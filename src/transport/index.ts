import type { Endpoint, LinkOptions } from "./endpoint.js";
import { PosixGuest } from "./posix/guest.js";
import { NotPosix } from "./posix/probe.js";
import type { Guest, GuestFacts } from "./types.js";
import { WindowsGuest } from "./windows/guest.js";

export const openGuest = (osType: GuestFacts["osType"], endpoint: Endpoint, options?: LinkOptions): Guest =>
  osType === "windows" ? new WindowsGuest(endpoint, options) : new PosixGuest(endpoint, options);

/** Logs in to a host whose kind is not known. The guest stays connected. */
export async function detectGuest(endpoint: Endpoint, options?: LinkOptions, signal?: AbortSignal) {
  const identify = async (guest: Guest) => ({ guest, facts: await guest.facts(signal) });
  return identify(openGuest("linux", endpoint, options)).catch((error: unknown) => {
    if (!(error instanceof NotPosix)) throw error;
    return identify(openGuest("windows", endpoint, options));
  });
}

export type OpenGuest = typeof openGuest;
