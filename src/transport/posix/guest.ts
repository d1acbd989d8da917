import type { Duplex } from "node:stream";
import { shellExports, shellQuote } from "../../support/quote.js";
import { MINUTE, SECOND, TimeoutError, withDeadline } from "../../support/time.js";
import type { Endpoint, LinkOptions } from "../endpoint.js";
import { attachChannel, ptyOf } from "../ssh/attach.js";
import { Exchange } from "../ssh/exchange.js";
import { newToken } from "../ssh/marks.js";
import {
  type Attachment,
  type Command,
  ConnectionLost,
  type Download,
  type Guest,
  type GuestFacts,
  type Upload,
} from "../types.js";
import { downloadPosix } from "./download.js";
import * as scripts from "./scripts.js";
import { type PosixProbe, PosixSession } from "./session.js";
import { PosixUpload } from "./upload.js";

const CLOUD_INIT_LIMIT = 10 * MINUTE;
const KILL_LIMIT = 10 * SECOND;

const LARGEST_STAYING_INPUT = 64 * 1024;

/** In the shell that ran the step before, where that makes no difference to the step. */
async function startStep(
  { sessions, shell, shellMayStay }: PosixProbe,
  command: Command,
  input: Buffer,
  signal?: AbortSignal,
) {
  const namesItsProcess = /\$\{?\$/.test(command.script);
  const isPlain = command.merged && !command.loginShell && !namesItsProcess && input.length <= LARGEST_STAYING_INPUT;
  if (!shellMayStay || !sessions.mayPark || !isPlain)
    return (await sessions.start(scripts.stepCommand(shell, command, input.length), input, signal)).end();
  signal?.throwIfAborted();
  const parked = sessions.unpark();
  parked?.write(Buffer.concat([Buffer.from(`${input.length}\n`), input]));
  if (parked) return parked;
  const first = Buffer.concat([Buffer.from(scripts.STAYING_FUNCTIONS), input]);
  return sessions.start(scripts.stayingCommand(first.length), first, signal);
}

export class PosixGuest implements Guest {
  readonly #session: PosixSession;

  constructor(
    readonly endpoint: Endpoint,
    options: LinkOptions = {},
  ) {
    this.#session = new PosixSession(endpoint, options);
  }

  get failedLogins(): number {
    return this.#session.failedLogins;
  }

  async facts(signal?: AbortSignal): Promise<GuestFacts> {
    return (await this.#session.login(signal)).probe.facts;
  }

  async settle(signal?: AbortSignal): Promise<string[]> {
    const { probe } = await this.#session.login(signal);
    const warnings = probe.has("cloud-init") ? await this.#waitForCloudInit(signal) : [];
    if (probe.has("apt-impatient")) await this.#session.helper({ script: scripts.MAKE_APT_WAIT }, signal);
    return warnings;
  }

  async #waitForCloudInit(outer?: AbortSignal): Promise<string[]> {
    // Some distributions let only root read its status.
    const script =
      'if sudo -n true 2>/dev/null; then sudo -n "$(command -v cloud-init)" status --wait; else cloud-init status --wait; fi';
    try {
      const status = await withDeadline(CLOUD_INIT_LIMIT, outer, (signal) => this.run({ script }, signal));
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
    const file = command.pty ? await this.#stage(input, signal) : undefined;
    const [channel, login] = await this.#session.open(({ connection, probe }) => {
      if (!file) return startStep(probe, command, input, signal);
      const line = scripts.terminalStepCommand(probe.shell, command, file);
      return connection.exec(line, { pty: { term: "dumb", cols: 200 } }, signal);
    }, signal);
    const exchange = new Exchange(login.connection, channel, token, command);
    try {
      const status = await this.#session.finish(exchange, login, signal);
      if (!exchange.marks.has("status") && !exchange.stays) await this.#kill(exchange);
      return status;
    } catch (error) {
      if (!(error instanceof ConnectionLost)) await this.#kill(exchange);
      throw error;
    }
  }

  /** Best effort, and bounded: the guest may be frozen. */
  async #kill(exchange: Exchange): Promise<void> {
    const { leader } = exchange;
    if (leader) {
      const kill = (signal: AbortSignal) => this.#session.helper({ script: scripts.killScript(leader) }, signal);
      await withDeadline(KILL_LIMIT, undefined, kill).catch(() => {});
    }
    this.close();
  }

  async #stage(content: Buffer, signal?: AbortSignal): Promise<string> {
    const script = `set -- ${newToken()}\n${scripts.STAGE}`;
    const { marks } = await this.#session.helper({ purpose: "stage the script", script, stdin: content }, signal);
    return `"${marks.get("file")}"`;
  }

  async upload(upload: Upload, signal?: AbortSignal): Promise<void> {
    const { probe } = await this.#session.login(signal);
    await new PosixUpload(this.#session, this, probe, upload, signal).run();
  }

  download(download: Download, signal?: AbortSignal): Promise<string[]> {
    return downloadPosix(this.#session, download, signal);
  }

  async forward(port: number, signal?: AbortSignal): Promise<Duplex> {
    return (await this.#session.login(signal)).connection.forward(port, signal);
  }

  async attach(attachment: Attachment, signal?: AbortSignal): Promise<number> {
    const { script = 'exec "${SHELL:-/bin/sh}" -l', env, terminal } = attachment;
    const file = await this.#stage(Buffer.from(`${shellExports(env)}_p_script=${shellQuote(script)}\n`), signal);
    const { connection, probe } = await this.#session.login(signal);
    const channel = await connection.exec(scripts.attachCommand(probe.shell, file), ptyOf(terminal), signal);
    return attachChannel(connection, channel, attachment, signal);
  }

  holdingLogin<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.#session.holding(work, signal);
  }

  close(): void {
    this.#session.drop();
  }
}
