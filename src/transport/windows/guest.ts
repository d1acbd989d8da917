import path from "node:path";
import type { Duplex } from "node:stream";
import { Tail } from "../../support/tail.js";
import { SECOND, withDeadline } from "../../support/time.js";
import { LogFolder } from "../download/log-folder.js";
import { fetchWanted } from "../download/sftp-download.js";
import { wantedPaths } from "../download/wanted-paths.js";
import type { Endpoint, LinkOptions } from "../endpoint.js";
import { attachChannel, ptyOf } from "../ssh/attach.js";
import { Exchange } from "../ssh/exchange.js";
import { Link } from "../ssh/link.js";
import { newToken } from "../ssh/marks.js";
import { Sftp } from "../ssh/sftp.js";
import {
  type Attachment,
  type Command,
  ConnectionLost,
  type Download,
  type Guest,
  type GuestFacts,
  type Upload,
} from "../types.js";
import { attachFile, FACTS, fileCommand, sftpPath, stepFile, wrapperFile } from "./scripts.js";
import { uploadWindows } from "./upload.js";

/** Steps travel as files, since cmd.exe allows a command only 8,191 characters. */
export class WindowsGuest implements Guest {
  readonly #link: Link<undefined>;

  constructor(
    readonly endpoint: Endpoint,
    options: LinkOptions = {},
  ) {
    this.#link = new Link(endpoint, options, async () => undefined);
  }

  get failedLogins(): number {
    return this.#link.failedLogins;
  }

  async #withSftp<T>(signal: AbortSignal | undefined, work: (sftp: Sftp) => Promise<T>): Promise<T> {
    return Sftp.use((await this.#link.login(signal)).connection, signal, work);
  }

  async facts(signal?: AbortSignal): Promise<GuestFacts> {
    const output = new Tail(4096);
    await this.run({ script: FACTS, onStdout: (chunk) => output.push(chunk.toString()) }, signal);
    const [caption = "", cpu = "", boot = ""] = output.text.trim().split("|");
    return { osType: "windows", id: "windows", idLike: "", version: /\d+/.exec(caption)?.[0] ?? "", cpu, boot };
  }

  async settle(signal?: AbortSignal): Promise<string[]> {
    await this.#link.login(signal);
    return [];
  }

  async run(command: Command, signal?: AbortSignal): Promise<number> {
    const token = newToken();
    const [wrapper, step] = [`provision-${token}.ps1`, `provision-${token}-step.ps1`];
    await this.#withSftp(signal, async (sftp) => {
      await sftp.write(step, stepFile(command));
      await sftp.write(wrapper, wrapperFile(token, step, command));
    });
    const { connection } = await this.#link.login(signal);
    // No terminal even on request: Windows redraws its output, marks included.
    const exchange = new Exchange(connection, await connection.exec(fileCommand(wrapper), {}, signal), token, command);
    exchange.channel.end();
    try {
      return await exchange.finish(signal);
    } catch (error) {
      if (!(error instanceof ConnectionLost) && exchange.leader) await this.#kill(exchange.leader);
      throw error;
    } finally {
      // A login's variables and groups come from the registry, where we cannot cheaply see a change.
      this.#link.renew();
    }
  }

  async #kill(pid: number): Promise<void> {
    await withDeadline(10 * SECOND, undefined, async (signal) => {
      const { connection } = await this.#link.login(signal);
      const channel = await connection.exec(`taskkill /T /F /PID ${pid}`, {}, signal);
      await connection.wait(new Promise((resolve) => channel.resume().once("close", resolve)), signal);
    }).catch(() => {});
  }

  upload(upload: Upload, signal?: AbortSignal): Promise<void> {
    return this.#withSftp(signal, (sftp) => uploadWindows(sftp, upload));
  }

  download(download: Download, signal?: AbortSignal): Promise<string[]> {
    const resolve = (name: string) => path.posix.normalize(sftpPath(name));
    const wanted = wantedPaths(download, resolve, (name) => name.replaceAll("\\", "/"));
    return LogFolder.fill(download, wanted, (folder) =>
      this.#withSftp(signal, (sftp) => fetchWanted(sftp, wanted, folder, true)),
    );
  }

  async forward(port: number, signal?: AbortSignal): Promise<Duplex> {
    return (await this.#link.login(signal)).connection.forward(port, signal);
  }

  async attach(attachment: Attachment, signal?: AbortSignal): Promise<number> {
    const { env, script, terminal } = attachment;
    const file = `provision-${newToken()}.ps1`;
    await this.#withSftp(signal, (sftp) => sftp.write(file, attachFile(env, script)));
    const { connection } = await this.#link.login(signal);
    const command = script ? fileCommand(file) : `powershell -NoLogo -NoExit -ExecutionPolicy Bypass -File ${file}`;
    return attachChannel(connection, await connection.exec(command, ptyOf(terminal), signal), attachment, signal);
  }

  holdingLogin<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.#link.holding(work, signal);
  }

  close(): void {
    this.#link.drop();
  }
}
