import fs from "node:fs";
import path from "node:path";
import { codeOf, messageOf } from "../../support/errors.js";
import { oneLine } from "../../support/plain-text.js";
import type { Filter } from "../../support/secrets/masker.js";
import type { Download } from "../types.js";
import { isWanted, type WantedPath } from "./wanted-paths.js";

const MAX_BYTES = 256 * 1024 * 1024;
const MAX_FILES = 10_000;
const MAX_DEPTH = 32;
const MAX_WARNINGS = 5;

class LimitReached extends Error {}

/** Receives files from a guest that is not trusted: only regular files, only under what was asked for, within limits. */
export class LogFolder {
  readonly #warnings: string[] = [];
  #bytes = 0;
  #files = 0;
  #open: { fd: number; file: string; filter: Filter<Buffer> } | undefined;

  private constructor(
    private readonly download: Download,
    private readonly isWanted: (parts: string[]) => boolean,
  ) {}

  /** Resolves to warnings. */
  static async fill(
    download: Download,
    wanted: WantedPath[],
    work: (folder: LogFolder) => Promise<void>,
  ): Promise<string[]> {
    const folder = new LogFolder(download, isWanted(wanted));
    try {
      await work(folder);
    } catch (error) {
      if (!(error instanceof LimitReached)) throw error;
      folder.finish();
      folder.#warnings.push(error.message);
    } finally {
      folder.#discard();
    }
    return folder.#warnings;
  }

  warn(message: string): void {
    if (this.#warnings.length < MAX_WARNINGS) this.#warnings.push(message.slice(0, 400));
  }

  missed({ listed }: WantedPath): void {
    if (this.download.expected?.includes(listed))
      this.#warnings.push(`download_logs: ${listed} matched nothing on the guest`);
  }

  count(): void {
    const limit = this.download.maxFiles ?? MAX_FILES;
    if (++this.#files > limit) throw new LimitReached(`the log download stopped at its limit of ${limit} files`);
  }

  /** Later writes go to this file, or nowhere if its name is refused. */
  begin(name: string): void {
    this.#discard();
    const parts = name.split(/[\\/]/).filter((part) => part && part !== ".");
    const relative = parts.join("/");
    if (!this.isWanted(parts) || parts.includes("..") || parts.length > MAX_DEPTH) {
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
    if (this.#bytes > limit) throw new LimitReached(`the log download stopped at its limit of ${limit / 2 ** 20} MiB`);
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
