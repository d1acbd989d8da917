import type { FileEntryWithStats, SFTPWrapper, Stats } from "ssh2";
import { MINUTE, unlessAborted } from "../support/time.js";
import type { Connection } from "./connection.js";
import type { LogFolder } from "./log-folder.js";
import { ConnectionLost, GuestError } from "./types.js";

const STALL_LIMIT = 2 * MINUTE;
const READ_SIZE = 128 * 1024;
const MAX_DEPTH = 32;

type Done<T> = (error: Error | null | undefined, value: T) => void;

/** SFTP calls that end when the connection is lost or stalls. */
export class Sftp {
  constructor(
    private readonly connection: Connection,
    private readonly sftp: SFTPWrapper,
    private readonly signal?: AbortSignal,
  ) {}

  static use<T>(connection: Connection, signal: AbortSignal | undefined, work: (sftp: Sftp) => Promise<T>): Promise<T> {
    return connection.withSftp((sftp) => work(new Sftp(connection, sftp, signal)), signal);
  }

  async #call<T = unknown>(what: string, start: (done: Done<T>, progress: () => void) => void): Promise<T> {
    const stalled = new AbortController();
    const timer = setTimeout(
      () => stalled.abort(new ConnectionLost(`connection lost: stalled trying to ${what}`)),
      STALL_LIMIT,
    );
    const call = this.connection.call<T>(what, (done) => start(done, () => timer.refresh()), this.signal);
    return unlessAborted(call, stalled.signal).finally(() => clearTimeout(timer));
  }

  #act(what: string, start: (done: (error?: Error | null) => void, progress: () => void) => void): Promise<unknown> {
    return this.#call(what, (done, progress) => start((error) => done(error, undefined), progress));
  }

  stat(path: string): Promise<Stats | undefined> {
    return this.#call<Stats>(`look at ${path}`, (done) => this.sftp.stat(path, done)).catch(ignoreRefusal);
  }

  async mkdir(path: string, mode?: number): Promise<void> {
    if ((await this.stat(path))?.isDirectory()) return;
    await this.#act(`make ${path}`, (done) => this.sftp.mkdir(path, mode ? { mode } : {}, done));
  }

  async put(source: string, path: string): Promise<void> {
    await this.#act(`write ${path}`, (done, step) => this.sftp.fastPut(source, path, { step }, done));
  }

  async write(path: string, content: string): Promise<void> {
    await this.#act(`write ${path}`, (done) => this.sftp.writeFile(path, content, { mode: 0o600 }, done));
  }

  async replace(from: string, to: string): Promise<void> {
    await this.#act(`remove ${to}`, (done) => this.sftp.unlink(to, done)).catch(ignoreRefusal);
    await this.#act(`write ${to}`, (done) => this.sftp.rename(from, to, done));
  }

  /** Copies a file or tree into `folder` under `name`. Links inside a tree are not followed. */
  async fetch(path: string, name: string, folder: LogFolder, known?: Stats, depth = 0): Promise<void> {
    const stats = known ?? (await this.stat(path));
    folder.count();
    try {
      if (stats?.isFile()) await this.#fetchFile(path, name, folder);
      if (!stats?.isDirectory() || depth > MAX_DEPTH) return;
      const handle = await this.#call<Buffer>(`list ${path}`, (done) => this.sftp.opendir(path, done));
      // In batches, so that an endless listing meets the folder's limit.
      for (let batch = await this.#list(handle); batch; batch = await this.#list(handle)) {
        folder.count();
        for (const { filename, attrs } of batch.filter(({ filename }) => !/^\.\.?$/.test(filename))) {
          await this.fetch(`${path}/${filename}`, `${name}/${filename}`, folder, attrs, depth + 1);
        }
      }
      await this.#act(`list ${path}`, (done) => this.sftp.close(handle, done));
    } catch (error) {
      if (!(error instanceof GuestError)) throw error;
      folder.warn(error.message);
    }
  }

  #list(handle: Buffer): Promise<FileEntryWithStats[] | undefined> {
    return this.#call<FileEntryWithStats[]>("list a folder", (done) => this.sftp.readdir(handle, done)).catch(
      ignoreRefusal,
    );
  }

  async #fetchFile(path: string, name: string, folder: LogFolder): Promise<void> {
    const handle = await this.#call<Buffer>(`read ${path}`, (done) => this.sftp.open(path, "r", done));
    const buffer = Buffer.allocUnsafe(READ_SIZE);
    folder.begin(name);
    for (let position = 0, size = 1; size > 0; position += size) {
      size = await this.#call<number>(`read ${path}`, (done) =>
        this.sftp.read(handle, buffer, 0, READ_SIZE, position, done),
      );
      folder.write(buffer.subarray(0, size));
    }
    folder.finish();
    await this.#act(`read ${path}`, (done) => this.sftp.close(handle, done));
  }
}

function ignoreRefusal(error: unknown): undefined {
  if (!(error instanceof GuestError)) throw error;
}
