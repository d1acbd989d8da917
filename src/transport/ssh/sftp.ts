import type { FileEntryWithStats, SFTPWrapper, Stats } from "ssh2";
import { MINUTE, unlessAborted } from "../../support/time.js";
import { ConnectionLost, ignoreGuestError } from "../types.js";
import type { Callback, Connection } from "./connection.js";

const STALL_TIMEOUT = 2 * MINUTE;
const READ_SIZE = 128 * 1024;

/** SFTP calls that end when the connection is lost or stalls. */
export class Sftp {
  constructor(
    private readonly connection: Connection,
    private readonly sftp: SFTPWrapper,
    private readonly signal?: AbortSignal,
  ) {}

  async #call<T = void>(what: string, start: (done: Callback<T>, progress: () => void) => void): Promise<T> {
    const stalled = new AbortController();
    const timer = setTimeout(
      () => stalled.abort(new ConnectionLost(`connection lost: stalled trying to ${what}`)),
      STALL_TIMEOUT,
    );
    const call = this.connection.call<T>(what, (done) => start(done, () => timer.refresh()), this.signal);
    return unlessAborted(call, stalled.signal).finally(() => clearTimeout(timer));
  }

  stat(path: string): Promise<Stats | undefined> {
    return this.#call<Stats>(`look at ${path}`, (done) => this.sftp.stat(path, done)).catch(ignoreGuestError);
  }

  mkdir(path: string): Promise<void> {
    return this.#call(`make ${path}`, (done) => this.sftp.mkdir(path, done));
  }

  put(source: string, path: string): Promise<void> {
    return this.#call(`write ${path}`, (done, step) => this.sftp.fastPut(source, path, { step }, done));
  }

  write(path: string, content: string): Promise<void> {
    return this.#call(`write ${path}`, (done) => this.sftp.writeFile(path, content, { mode: 0o600 }, done));
  }

  remove(path: string): Promise<void> {
    return this.#call(`remove ${path}`, (done) => this.sftp.unlink(path, done));
  }

  rename(from: string, to: string): Promise<void> {
    return this.#call(`write ${to}`, (done) => this.sftp.rename(from, to, done));
  }

  /** `onBatch` gets the length of the names in each reply. It may throw, to end an endless listing. */
  async list(path: string, onBatch: (length: number) => void): Promise<FileEntryWithStats[]> {
    const handle = await this.#call<Buffer>(`list ${path}`, (done) => this.sftp.opendir(path, done));
    const next = () =>
      this.#call<FileEntryWithStats[]>(`list ${path}`, (done) => this.sftp.readdir(handle, done)).catch(
        ignoreGuestError,
      );
    const children: FileEntryWithStats[] = [];
    for (let batch = await next(); batch; batch = await next()) {
      onBatch(batch.reduce((sum, { filename }) => sum + filename.length, 1));
      children.push(...batch.filter(({ filename }) => !/^\.\.?$/.test(filename)));
    }
    await this.#call(`list ${path}`, (done) => this.sftp.close(handle, done));
    return children;
  }

  async read(path: string, onChunk: (chunk: Buffer) => void): Promise<void> {
    const handle = await this.#call<Buffer>(`read ${path}`, (done) => this.sftp.open(path, "r", done));
    const buffer = Buffer.allocUnsafe(READ_SIZE);
    for (let position = 0, size = 1; size > 0; position += size) {
      size = await this.#call<number>(`read ${path}`, (done) =>
        this.sftp.read(handle, buffer, 0, READ_SIZE, position, done),
      );
      onChunk(buffer.subarray(0, size));
    }
    await this.#call(`read ${path}`, (done) => this.sftp.close(handle, done));
  }
}
