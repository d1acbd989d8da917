import { Readable } from "node:stream";
import { shellExports, shellQuote } from "../../support/quote.js";
import { MINUTE, SECOND, TimeoutError, withDeadline } from "../../support/time.js";
import { attachChannel, ptyOf } from "../ssh/attach.js";
import { SshGuest } from "../ssh/guest.js";
import { newToken } from "../ssh/marks.js";
import { RunningCommand } from "../ssh/running-command.js";
import type { Attachment, Command, Download, Guest, GuestFacts, Output, Upload } from "../types.js";
import { ConnectionLost, GuestError } from "../types.js";
import { downloadPosix } from "./download.js";
import { type PosixProbe, probePosix } from "./probe.js";
import * as scripts from "./scripts.js";
import { PosixUpload } from "./upload.js";

const CLOUD_INIT_TIMEOUT = 10 * MINUTE;
const KILL_TIMEOUT = 10 * SECOND;

/** One of the transport's own scripts. Unlike a step, it can read a stream and write binary output. */
interface OwnScript extends Output {
  script: string;
  /** Finishes the sentence "cannot …" when the script fails. Without it, a failure is only a status. */
  purpose?: string;
  stdin?: Iterable<Buffer>;
  /** Runs it as root if sudo allows that. */
  sudo?: boolean;
}

/** Every command gets a new shell. The connection is reused for as long as a new login would be no different. */
export class PosixGuest extends SshGuest<PosixProbe> implements Guest {
  protected probe = probePosix;

  async facts(signal?: AbortSignal): Promise<GuestFacts> {
    return (await this.login(signal)).probe.facts;
  }

  async settle(signal?: AbortSignal): Promise<string[]> {
    const { probe } = await this.login(signal);
    const warnings = probe.hasCloudInit ? await this.#waitForCloudInit(signal) : [];
    const script = `echo 'DPkg::Lock::Timeout "600";' >/etc/apt/apt.conf.d/90provision-lock`;
    if (probe.lacksAptLockTimeout) await this.runOwn({ script, sudo: true }, signal);
    return warnings;
  }

  async #waitForCloudInit(outer?: AbortSignal): Promise<string[]> {
    // Some distributions let only root read its status.
    const script =
      'if sudo -n true 2>/dev/null; then sudo -n "$(command -v cloud-init)" status --wait; else cloud-init status --wait; fi';
    try {
      const status = await withDeadline(CLOUD_INIT_TIMEOUT, outer, (signal) => this.run({ script }, signal));
      // 2 means that it recovered from its errors.
      return status === 0 || status === 2 ? [] : [`cloud-init ended with status ${status}`];
    } catch (error) {
      if (outer?.aborted || !(error instanceof TimeoutError)) throw error;
      return ["cloud-init is still running after 10 minutes; going on without it"];
    }
  }

  async run(command: Command, signal?: AbortSignal): Promise<number> {
    const token = newToken();
    const input = Buffer.from(scripts.stepInput(token, command));
    const file = command.pty ? await this.#stageScript(input, signal) : undefined;
    const { connection, channel, probe } = await this.openChannel(async ({ connection, probe: { shell } }) => {
      if (!file) return (await connection.start(scripts.stepCommand(shell, command, input.length), signal)).end(input);
      const line = scripts.terminalStepCommand(shell, command, file);
      return connection.exec(line, { pty: { term: "dumb", cols: 200 } }, signal);
    }, signal);
    const running = new RunningCommand(connection, channel, token, command);
    try {
      const status = await running.finish(signal);
      this.#expireLoginIfChanged(running, probe);
      if (!running.marks.has("status")) await this.#kill(running);
      return status;
    } catch (error) {
      if (!(error instanceof ConnectionLost)) await this.#kill(running);
      throw error;
    }
  }

  async runOwn({ purpose, script, stdin = [], sudo, onStdout, onStderr }: OwnScript, signal?: AbortSignal) {
    const { RUN_FIRST_LINE } = scripts;
    const token = newToken();
    const withSudo = `root=; [ "$(id -u)" != 0 ] && sudo -n true 2>/dev/null && root="sudo -n"; $root ${RUN_FIRST_LINE}`;
    function* pieces() {
      yield scripts.ownScriptInput(token, sudo ? withSudo : script);
      if (sudo) yield scripts.asOneLine(script);
      yield* stdin;
    }
    const { connection, channel, probe } = await this.openChannel(
      ({ connection }) => connection.start(`exec ${RUN_FIRST_LINE}`, signal),
      signal,
    );
    const running: RunningCommand = new RunningCommand(connection, channel, token, {
      // Whatever the user's shell start-up files print comes before the start mark.
      onStdout: onStdout && ((chunk) => running.marks.has("start") && onStdout(chunk)),
      onStderr,
    });
    const input = Readable.from(pieces(), { objectMode: false });
    const inputFailed = new Promise<never>((_, reject) => input.once("error", reject));
    input.pipe(channel);
    try {
      const status = await Promise.race([running.finish(signal), inputFailed]);
      if (purpose && status !== 0)
        throw new GuestError(`cannot ${purpose}: ${running.lastOutput || `status ${status}`}`);
      return { status, marks: running.marks };
    } finally {
      input.destroy();
      this.#expireLoginIfChanged(running, probe);
    }
  }

  /** Also expires it if a background process keeps the session open, since that counts against sshd's MaxSessions. */
  #expireLoginIfChanged({ marks, closed }: RunningCommand, { loginFiles }: PosixProbe): void {
    if (!closed || !loginFiles || marks.get("login") !== loginFiles) this.expireLogin();
  }

  /** Best effort, with a timeout, because the guest may be frozen. */
  async #kill({ pid }: RunningCommand): Promise<void> {
    const script = scripts.shellAsset("kill-session", [String(pid)]);
    if (pid) await withDeadline(KILL_TIMEOUT, undefined, (signal) => this.runOwn({ script }, signal)).catch(() => {});
    this.close();
  }

  /** Writes a script to a private file, in memory if possible, which removes itself when it is run. */
  async #stageScript(content: Buffer, signal?: AbortSignal): Promise<string> {
    const script = scripts.shellAsset("stage", ["script", newToken()]);
    const { marks } = await this.runOwn({ purpose: "stage the script", script, stdin: [content] }, signal);
    return `${marks.get("folder")}/script`;
  }

  async upload(upload: Upload, signal?: AbortSignal): Promise<void> {
    await new PosixUpload(this, (await this.login(signal)).probe, upload, signal).run();
  }

  download(download: Download, signal?: AbortSignal): Promise<string[]> {
    return downloadPosix(this, download, signal);
  }

  async attach(attachment: Attachment, signal?: AbortSignal): Promise<number> {
    const { script = 'exec "${SHELL:-/bin/sh}" -l', env, terminal } = attachment;
    const file = await this.#stageScript(Buffer.from(`${shellExports(env)}_p_script=${shellQuote(script)}\n`), signal);
    const { connection, probe } = await this.login(signal);
    const channel = await connection.exec(scripts.attachCommand(probe.shell, file), ptyOf(terminal), signal);
    return attachChannel(connection, channel, attachment, signal);
  }
}
