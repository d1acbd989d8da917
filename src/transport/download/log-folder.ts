import fs from "node:fs";
import path from "node:path";
import { codeOf, messageOf } from "../../support/errors.js";
import { oneLine } from "../../support/plain-text.js";
import type { Filter } from "../../support/secrets/masker.js";
import type { Download } from "../types.js";

const MAX_BYTES = 256 * 1024 * 1024;
const MAX_FILES = 10_000;
const MAX_LISTING_BYTES = 16 * 1024 * 1024;
const MAX_WARNINGS = 5;
export const MAX_DEPTH = 32;

/** The parts of a guest's path, as they are named in the log folder. A drive such as C: becomes a folder. */
const partsOf = (name: string): string[] =>
  name
    .replace(/^\/([A-Za-z]):/, "$1")
    .split(/[\\/]/)
    .filter((part) => part && part !== ".");

/** Receives files from a guest that is not trusted: only regular files, only under what was asked for, within limits. */
export class LogFolder {
  readonly #warnings: string[] = [];
  readonly #allowed = new Set<string>();
  #bytes = 0;
  #files = 0;
  #listingBytes = 0;
  #open: { fd: number; file: string; filter: Filter<Buffer> } | undefined;

  private constructor(private readonly download: Download) {}

  /** Resolves to warnings. */
  static async fill(download: Download, work: (folder: LogFolder) => Promise<void>): Promise<string[]> {
    const folder = new LogFolder(download);
    try {
      await work(folder);
    } catch (error) {
      // A range error is how this class and the wildcard search report a limit.
      if (!(error instanceof RangeError)) throw error;
      folder.finish();
      folder.#warnings.push(`the log download stopped: ${error.message}`);
    } finally {
      folder.#discard();
    }
    return folder.#warnings;
  }

  warn(message: string): void {
    if (this.#warnings.length < MAX_WARNINGS) this.#warnings.push(message.slice(0, 400));
  }

  reportMissing(listed: string): void {
    if (this.download.expected?.includes(listed))
      this.#warnings.push(`download_logs: ${listed} matched nothing on the guest`);
  }

  /** Lets these paths be saved, and whatever is under them. */
  allow(paths: string[]): void {
    for (const name of paths) this.#allowed.add(partsOf(name).join("/"));
  }

  countListing(bytes: number): void {
    this.#listingBytes += bytes;
    if (this.#listingBytes > MAX_LISTING_BYTES) throw new RangeError("it had too many file names to search");
  }

  countFile(): void {
    const limit = this.download.maxFiles ?? MAX_FILES;
    if (++this.#files > limit) throw new RangeError(`it reached its limit of ${limit} files`);
  }

  /** Later writes go to this file, or nowhere if its name is refused. */
  begin(name: string): void {
    this.#discard();
    const parts = partsOf(name);
    const relative = parts.join("/");
    const isAllowed = ["", ...parts].some((_, depth) => this.#allowed.has(parts.slice(0, depth).join("/")));
    if (!isAllowed || parts.includes("..") || parts.length > MAX_DEPTH) {
      this.warn(`refused to download ${name}: it is outside what was asked for`);
      return;
    }
    const filter = this.download.filter();
    const masked = Buffer.concat([filter.push(Buffer.from(relative)), filter.end()]).toString();
    // Cleaning could turn a name into "..", so that is ruled out after it.
    const safe = masked.split("/").map((part) => oneLine(part).replace(/^\.{0,2}$/, "_"));
    const file = path.join(this.download.into, ...safe);
    try {
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.rmSync(`${file}.part`, { force: true });
      this.#open = { fd: fs.openSync(`${file}.part`, "wx"), file, filter: this.download.filter() };
    } catch (error) {
      if (codeOf(error) === "ENOSPC") throw error;
      this.warn(`cannot save ${name}: ${codeOf(error) ?? messageOf(error)}`);
    }
  }

  write(chunk: Buffer): void {
    const limit = this.download.maxBytes ?? MAX_BYTES;
    const allowed = chunk.subarray(0, Math.max(0, limit - this.#bytes));
    this.#bytes += chunk.length;
    if (this.#open) fs.writeFileSync(this.#open.fd, this.#open.filter.push(allowed));
    if (this.#bytes > limit) throw new RangeError(`it reached its limit of ${limit / 2 ** 20} MiB`);
  }

  finish(): void {
    if (!this.#open) return;
    const { fd, file, filter } = this.#open;
    fs.writeFileSync(fd, filter.end());
    try {
      fs.renameSync(`${file}.part`, file);
    } catch (error) {
      this.warn(`cannot save ${file}: ${codeOf(error)}`);
    }
    this.#discard();
  }

  #discard(): void {
    if (!this.#open) return;
    fs.closeSync(this.#open.fd);
    fs.rmSync(`${this.#open.file}.part`, { force: true });
    this.#open = undefined;
  }
}
