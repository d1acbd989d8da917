import { InputError } from "../../../support/errors.js";

/** A host as the user typed it. What is absent comes from their settings. */
export interface Destination {
  user?: string;
  host: string;
  port?: number;
  /** What `host` stood for when a machine was saved. */
  address?: string;
}

// A name is put into commands, so it holds nothing that a shell or OpenSSH would read as its own.
const DESTINATION = /^(?:(\S+)@)?(?:\[([\w:.%-]+)\]|([\p{L}\w.][\p{L}\w.+%/=-]*))(?::(\d+))?$/u;

/** `what` names the flag or setting in the error. */
export function parseDestination(text: string, what: string): Destination {
  const bare = text.startsWith("ssh://") ? text.slice("ssh://".length).replace(/\/$/, "") : text;
  const bracketed = bare.replace(/(?<=^|@)(?:[\da-f]*:){2,7}[\da-f.]*$/i, "[$&]");
  const [, user, address, name, digits] = DESTINATION.exec(bracketed) ?? [];
  const [host, port] = [address ?? name, digits === undefined ? undefined : Number(digits)];
  if (!host || host.startsWith("-") || port === 0 || (port ?? 22) > 65535) {
    throw new InputError(
      `${what}: "${text}" is not USER@HOST[:PORT] or a Host of your SSH config`,
      "For example: vagrant@127.0.0.1:2222",
    );
  }
  return { user, host, port };
}
