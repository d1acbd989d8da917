import type { FileEntryWithStats, SFTPWrapper, Stats } from "ssh2";
import { MINUTE, unlessAborted } from "../../support/time.js";
import { ConnectionLost, GuestError } from "../types.js";
import type { Connection } from "./connection.js";

const STALL_LIMIT = 2 * MINUTE;
const READ_SIZE = 128 * 1024;

type Done<T> = (error: Error | null | undefined, value: T) => void;

/** SFTP calls that end when the connection is lost or stalls. */
export class Sftp {
  constructor(
    private readonly connection: Connection,
    private readonly sftp: SFTPWrapper,
    private readonly signal?: AbortSignal,
  ) {}

  static use<T>(connection: Connection, signal: AbortSignal | undefined, work: (sftp: Sftp) => Promise<T>): Promise<T> {
    let began = false;
    const attempt = () =>
      connection.withSftp((sftp) => {
        began = true;
        return work(new Sftp(connection, sftp, signal));
      }, signal);
    // The first request may reach sshd before it has let go of the session before.
    return attempt().catch((error: unknown) =>
      !began && error instanceof GuestError ? attempt() : Promise.reject(error),
    );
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

  async mkdir(path: string): Promise<void> {
    await this.#act(`make ${path}`, (done) => this.sftp.mkdir(path, done));
  }

  async put(source: string, path: string): Promise<void> {
    await this.#act(`write ${path}`, (done, step) => this.sftp.fastPut(source, path, { step }, done));
  }

  async write(path: string, content: string): Promise<void> {
    await this.#act(`write ${path}`, (done) => this.sftp.writeFile(path, content, { mode: 0o600 }, done));
  }

  async remove(path: string): Promise<void> {
    await this.#act(`remove ${path}`, (done) => this.sftp.unlink(path, done));
  }

  async rename(from: string, to: string): Promise<void> {
    await this.#act(`write ${to}`, (done) => this.sftp.rename(from, to, done));
  }

  /** `onBatch` may throw, to end an endless listing. */
  async list(path: string, onBatch: () => void): Promise<FileEntryWithStats[]> {
    const handle = await this.#call<Buffer>(`list ${path}`, (done) => this.sftp.opendir(path, done));
    const next = () =>
      this.#call<FileEntryWithStats[]>(`list ${path}`, (done) => this.sftp.readdir(handle, done)).catch(ignoreRefusal);
    const children: FileEntryWithStats[] = [];
    for (let batch = await next(); batch; batch = await next()) {
      onBatch();
      children.push(...batch.filter(({ filename }) => !/^\.\.?$/.test(filename)));
    }
    await this.#act(`list ${path}`, (done) => this.sftp.close(handle, done));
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
    await this.#act(`read ${path}`, (done) => this.sftp.close(handle, done));
  }
}

export function ignoreRefusal(error: unknown): undefined {
  if (!(error instanceof GuestError)) throw error;
}
