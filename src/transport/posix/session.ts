import { Readable } from "node:stream";
import type { Endpoint, LinkOptions } from "../endpoint.js";
import type { Connection } from "../ssh/connection.js";
import { Exchange } from "../ssh/exchange.js";
import { Link, type Login } from "../ssh/link.js";
import { newToken } from "../ssh/marks.js";
import { SpareSessions } from "../ssh/spare-sessions.js";
import { GuestError, type GuestFacts, type Output } from "../types.js";
import { HELPER_COMMAND, helperInput, PROBE, type Shell } from "./scripts.js";
import { startUpDoesNothing } from "./shell-start-up.js";

export interface PosixProbe {
  facts: GuestFacts;
  home: string;
  uid: number;
  gid: number;
  shell: Shell;
  has(mark: "tar" | "cloud-init" | "apt-impatient"): boolean;
  /** A summary of the files that shaped this login. Empty where the guest cannot give one. */
  loginFiles: string;
  sessions: SpareSessions;
  /** Whether a new shell would start just as one that is running did. */
  shellMayStay: boolean;
}

export interface Helper extends Output {
  /** Finishes the sentence "cannot …" when the script fails. Without it, a failure is only a status. */
  purpose?: string;
  script: string;
  /** A buffer goes with the command. Pieces follow once it has started. */
  stdin?: Buffer | Iterable<Buffer>;
}

/** The server is Windows, where none of this shell text runs. */
export class NotPosix extends Error {}

async function probe(connection: Connection, signal: AbortSignal): Promise<PosixProbe> {
  if (/windows/i.test(connection.software))
    throw new NotPosix("the host runs Windows, but its VM definition says linux");
  const token = newToken();
  const sessions = new SpareSessions(connection);
  const channel = await sessions.start(HELPER_COMMAND, Buffer.from(helperInput(token, PROBE)), signal);
  const exchange = new Exchange(connection, channel.end(), token, {});
  await exchange.finish(signal);
  const { marks } = exchange;
  const get = (name: string) => marks.get(name)?.trim() ?? "";
  const [uid = 0, gid = 0] = get("ids").split(" ").map(Number);
  return {
    facts: {
      osType: "linux",
      id: get("id"),
      idLike: get("like"),
      version: get("version"),
      cpu: get("cpu"),
      boot: get("boot"),
    },
    home: get("home"),
    uid,
    gid,
    shell: get("shell") === "bash" ? "login" : marks.has("bash") ? "bash" : "sh",
    has: (mark) => marks.has(mark),
    loginFiles: get("login"),
    sessions,
    shellMayStay: get("shell") === "bash" && startUpDoesNothing(marks),
  };
}

/** A login to a Linux guest that is renewed when it no longer equals a fresh one. */
export class PosixSession extends Link<PosixProbe> {
  /** Settles once it is known whether the last step changed the login. */
  #verdict: Promise<void> | undefined;

  constructor(endpoint: Endpoint, options: LinkOptions) {
    super(endpoint, options, probe);
  }

  override async login(signal?: AbortSignal): Promise<Login<PosixProbe>> {
    await this.#verdict;
    return super.login(signal);
  }

  /** Waits for the command, and gives up the connection if the next command should not share it. */
  async finish(exchange: Exchange, { connection, probe }: Login<PosixProbe>, signal?: AbortSignal): Promise<number> {
    const status = await exchange.finish(signal);
    const isUnchanged = () => probe.loginFiles !== "" && exchange.marks.get("login")?.trim() === probe.loginFiles;
    if (exchange.stays) {
      // The caller records the step while the guest looks at the login's files.
      const verdict = exchange.handOver().then((ready) => {
        if (ready && isUnchanged()) return probe.sessions.park(exchange.channel);
        exchange.channel.close();
        if (connection.isOpen) this.renew();
      });
      this.#verdict = Promise.all([this.#verdict, verdict]).then(() => {});
    } else if (!isUnchanged() || !exchange.closed) {
      // A session that a background process holds open counts against sshd's MaxSessions.
      this.renew();
    }
    return status;
  }

  /** Runs one of our own scripts, whose stdout may be binary and whose stdin may be a stream. */
  async helper({ purpose, script, stdin = Buffer.alloc(0), onStdout, onStderr }: Helper, signal?: AbortSignal) {
    const token = newToken();
    const line = Buffer.from(helperInput(token, script));
    const whole = Buffer.isBuffer(stdin) ? Buffer.concat([line, stdin]) : undefined;
    const [channel, login] = await this.open(
      ({ probe }) => probe.sessions.start(HELPER_COMMAND, whole, signal),
      signal,
    );
    const exchange: Exchange = new Exchange(login.connection, channel, token, {
      // Before the start mark comes whatever the user's shell start-up files print.
      onStdout: onStdout && ((chunk) => exchange.marks.has("start") && onStdout(chunk)),
      onStderr,
    });
    const input = whole ? undefined : Readable.from(stdin, { objectMode: false });
    const unreadable = new Promise<never>((_, reject) => input?.once("error", reject));
    if (input) channel.write(line);
    else channel.end();
    input?.pipe(channel);
    try {
      const status = await Promise.race([this.finish(exchange, login, signal), unreadable]);
      if (purpose && status !== 0) throw new GuestError(`cannot ${purpose}: ${exchange.said || `status ${status}`}`);
      return { status, marks: exchange.marks };
    } finally {
      input?.destroy();
      if (!exchange.closed) this.renew();
    }
  }
}
