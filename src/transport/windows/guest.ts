import path from "node:path";
import { Tail } from "../../support/tail.js";
import { SECOND, withDeadline } from "../../support/time.js";
import { downloadLogs } from "../download/download-logs.js";
import { sftpSource } from "../download/sftp-source.js";
import { attachChannel, ptyOf } from "../ssh/attach.js";
import { SshGuest } from "../ssh/guest.js";
import { newToken } from "../ssh/marks.js";
import { RunningCommand } from "../ssh/running-command.js";
import type { Attachment, Command, Download, Guest, GuestFacts, Upload } from "../types.js";
import { ConnectionLost } from "../types.js";
import { attachFile, FACTS, fileCommand, sftpPath, stepFile, wrapperFile } from "./scripts.js";
import { uploadWindows } from "./upload.js";

/** Steps are sent as files, since cmd.exe allows a command only 8,191 characters. */
export class WindowsGuest extends SshGuest<void> implements Guest {
  protected async probe(): Promise<void> {}

  async facts(signal?: AbortSignal): Promise<GuestFacts> {
    const output = new Tail(4096);
    await this.run({ script: FACTS, onStdout: (chunk) => output.push(chunk.toString()) }, signal);
    const [caption = "", cpu = "", boot = ""] = output.text.trim().split("|");
    return { osType: "windows", id: "windows", idLike: "", version: /\d+/.exec(caption)?.[0] ?? "", cpu, boot };
  }

  async settle(signal?: AbortSignal): Promise<string[]> {
    await this.login(signal);
    return [];
  }

  async run(command: Command, signal?: AbortSignal): Promise<number> {
    const token = newToken();
    const [wrapper, step] = [`provision-${token}.ps1`, `provision-${token}-step.ps1`];
    await this.withSftp(async (sftp) => {
      await sftp.write(step, stepFile(command));
      await sftp.write(wrapper, wrapperFile(token, step, command));
    }, signal);
    const { connection } = await this.login(signal);
    // No terminal even on request: Windows redraws its output, marks included.
    const channel = await connection.exec(fileCommand(wrapper), {}, signal);
    const running = new RunningCommand(connection, channel.end(), token, command);
    try {
      return await running.finish(signal);
    } catch (error) {
      if (!(error instanceof ConnectionLost) && running.pid) await this.#kill(running.pid);
      throw error;
    } finally {
      // A login's variables and groups come from the registry, where we cannot cheaply see a change.
      this.expireLogin();
    }
  }

  async #kill(pid: number): Promise<void> {
    await withDeadline(10 * SECOND, undefined, async (signal) => {
      const { connection } = await this.login(signal);
      const channel = await connection.exec(`taskkill /T /F /PID ${pid}`, {}, signal);
      await connection.wait(new Promise((resolve) => channel.resume().once("close", resolve)), signal);
    }).catch(() => {});
  }

  upload(upload: Upload, signal?: AbortSignal): Promise<void> {
    return this.withSftp((sftp) => uploadWindows(sftp, upload), signal);
  }

  download(download: Download, signal?: AbortSignal): Promise<string[]> {
    const style = { isWindows: true, resolve: (name: string) => path.posix.normalize(sftpPath(name)) };
    return this.withSftp((sftp) => downloadLogs(download, style, (folder) => sftpSource(sftp, folder)), signal);
  }

  async attach(attachment: Attachment, signal?: AbortSignal): Promise<number> {
    const { env, script, terminal } = attachment;
    const file = `provision-${newToken()}.ps1`;
    await this.withSftp((sftp) => sftp.write(file, attachFile(env, script)), signal);
    const { connection } = await this.login(signal);
    const command = script ? fileCommand(file) : `powershell -NoLogo -NoExit -ExecutionPolicy Bypass -File ${file}`;
    return attachChannel(connection, await connection.exec(command, ptyOf(terminal), signal), attachment, signal);
  }
}
