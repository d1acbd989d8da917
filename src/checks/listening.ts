import type { Duplex } from "node:stream";
import { messageOf } from "../support/errors.js";
import { SECOND } from "../support/time.js";
import type { Guest } from "../transport/types.js";
import { isFault, isInconclusive, Unreachable } from "./outcomes.js";

/** A proxy with nothing behind it closes the connection well within this time. */
const HANG_UP_TIMEOUT_MS = SECOND;

/** A stream to a port of the guest. sshd opens it only once it has connected. */
export function connect(guest: Guest, port: number, signal?: AbortSignal): Promise<Duplex> {
  return guest.forward(port, signal).catch((error: unknown) => {
    if (signal?.aborted || isFault(error) || isInconclusive(error)) throw error;
    throw new Unreachable(messageOf(error), port);
  });
}

function hangsUpSilently(stream: Duplex): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, HANG_UP_TIMEOUT_MS, false);
    const finishWith = (answer: boolean) => () => {
      clearTimeout(timer);
      resolve(answer);
    };
    stream.once("data", finishWith(false)).once("end", finishWith(true)).once("close", finishWith(true));
  });
}

async function isPublishedByDocker(guest: Guest, port: number, signal?: AbortSignal): Promise<boolean> {
  if ((await guest.facts(signal)).osType !== "linux") return false;
  const script = `cat /proc/[0-9]*/cmdline 2>/dev/null | tr '\\0' ' ' |
    grep -q 'docker-proxy -proto tcp -host-ip [^ ]* -host-port ${port} '`;
  return (await guest.run({ script }, signal)) === 0;
}

/** Rejects unless a program on the guest accepts connections on the port. */
export async function expectListener(guest: Guest, port: number, signal?: AbortSignal): Promise<void> {
  (await connect(guest, port, signal)).destroy();
  if (!(await isPublishedByDocker(guest, port, signal))) return;
  // Docker's proxy accepts a connection before it has connected to the container.
  const stream = await connect(guest, port, signal);
  const hungUp = await hangsUpSilently(stream);
  stream.destroy();
  if (hungUp) throw new Unreachable(`Docker publishes port ${port}, but nothing listens in the container`, port);
}
