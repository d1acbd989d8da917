import type { Connection } from "../ssh/connection.js";
import { newToken } from "../ssh/marks.js";
import { RunningCommand } from "../ssh/running-command.js";
import type { GuestFacts } from "../types.js";
import { ownScriptInput, RUN_FIRST_LINE, type Shell, shellAsset } from "./scripts.js";

/** The server is Windows, where no shell script runs. */
export class NotPosix extends Error {}

export type PosixProbe = Awaited<ReturnType<typeof probePosix>>;

/** Asks a guest about itself and about this login. */
export async function probePosix(connection: Connection, signal: AbortSignal) {
  if (/windows/i.test(connection.software))
    throw new NotPosix("the host runs Windows, but its VM definition says linux");
  const token = newToken();
  const channel = await connection.start(`exec ${RUN_FIRST_LINE}`, signal);
  const running = new RunningCommand(connection, channel.end(ownScriptInput(token, shellAsset("probe"))), token, {});
  await running.finish(signal);
  const { marks } = running;
  const { id = "", idLike = "", version = "", cpu = "", boot = "", home = "", uid, gid } = Object.fromEntries(marks);
  const facts: GuestFacts = { osType: "linux", id, idLike, version, cpu, boot };
  const shell: Shell = marks.get("shell") === "bash" ? "login" : marks.has("bash") ? "bash" : "sh";
  return {
    facts,
    shell,
    home,
    uid: Number(uid ?? 0),
    gid: Number(gid ?? 0),
    hasTar: marks.has("tar"),
    hasCloudInit: marks.has("cloud-init"),
    lacksAptLockTimeout: marks.has("no-apt-lock-timeout"),
    /** The state of the files that sshd and PAM read for this login, if the guest has `stat`. */
    loginFiles: marks.get("login"),
  };
}
