import type { Duplex, Readable } from "node:stream";
import { InfrastructureError } from "../support/errors.js";
import type { Filter } from "../support/secrets/masker.js";
import type { Endpoint } from "./endpoint.js";

export interface Output {
  onStdout?: (chunk: Buffer) => void;
  onStderr?: (chunk: Buffer) => void;
}

export interface Command extends Output {
  script: string;
  env?: Record<string, string>;
  /** Stops at the first command that fails. */
  strict?: boolean;
  pty?: boolean;
  /** Reads the login profiles first. */
  loginShell?: boolean;
  /** Sends stderr to `onStdout` too, which keeps the two in order and is quicker. */
  merged?: boolean;
}

export interface UploadEntry {
  kind: "file" | "folder" | "link";
  source: string;
  /** Absolute, or relative to the home folder. */
  destination: string;
  mode: number;
  size: number;
  mtime: Date;
  target?: string;
  /** The file's name inside the destination, if that turns out to be a folder. */
  nameInFolder?: string;
}

export interface Upload {
  /** Folders that receive a tree. They are made if missing, and otherwise left as they are. */
  folders: string[];
  /** Destinations of single files. */
  files: string[];
  entries: UploadEntry[];
  /** Wildcards that found nothing to copy. */
  unmatched?: string[];
  warn?: (message: string) => void;
}

export interface Download {
  /** Paths or shell patterns. */
  paths: string[];
  /** Those of `paths` whose absence is worth a warning. */
  expected?: string[];
  into: string;
  filter: () => Filter<Buffer>;
  maxBytes?: number;
  maxFiles?: number;
}

export interface Terminal {
  term: string;
  size(): { rows: number; cols: number };
  onResize(listener: () => void): void;
}

/** A user's own command or shell, with their input. */
export interface Attachment extends Output {
  /** A login shell when absent. */
  script?: string;
  env: Record<string, string>;
  stdin: Readable;
  terminal?: Terminal;
}

export interface GuestFacts {
  osType: "linux" | "windows";
  /** `ID`, `ID_LIKE` and `VERSION_ID` of os-release. */
  id: string;
  idLike: string;
  version: string;
  cpu: string;
  /** Differs after every boot. */
  boot: string;
}

/**
 * A machine as steps see it. It connects on first use, and again whenever a step needs a fresh login. Give it one
 * command at a time, since the end of one may close the connection.
 */
export interface Guest {
  readonly endpoint: Endpoint;
  /** How often an attempt to log in has failed so far. */
  readonly failedLogins?: number;
  facts(signal?: AbortSignal): Promise<GuestFacts>;
  /** Waits for first-boot jobs such as cloud-init. Resolves to warnings about them. */
  settle(signal?: AbortSignal): Promise<string[]>;
  /** Resolves to the exit status. When the signal fires, the command's processes are ended first. */
  run(command: Command, signal?: AbortSignal): Promise<number>;
  upload(upload: Upload, signal?: AbortSignal): Promise<void>;
  /** Resolves to warnings about what was left out. */
  download(download: Download, signal?: AbortSignal): Promise<string[]>;
  /** A stream to a port on the guest's loopback, IPv4 or IPv6. */
  forward(port: number, signal?: AbortSignal): Promise<Duplex>;
  attach(attachment: Attachment, signal?: AbortSignal): Promise<number>;
  /** Keeps the current connection while `work` runs, for times when a new login would be refused. */
  holdingLogin<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T>;
  /** Ends the connection. The next use makes a new one. */
  close(): void;
}

export class ConnectionLost extends InfrastructureError {
  override name = "ConnectionLost";
}

/** The guest answered, but could not do what was asked. */
export class GuestError extends Error {
  override name = "GuestError";
}

/** For `.catch()`, where it is enough to know that the guest could not do something. */
export function ignoreGuestError(error: unknown): undefined {
  if (!(error instanceof GuestError)) throw error;
}

/** sshd does not allow forwarding, so it is unknown whether anything listens on the port. */
export class ForwardingRefused extends GuestError {
  override name = "ForwardingRefused";
}
