import type { Duplex } from "node:stream";
import { messageOf } from "../support/errors.js";
import { readAsset } from "../support/files.js";
import type { Guest } from "../transport/types.js";
import { isFault, isInconclusive, Unreachable } from "./outcomes.js";

/** A stream to a port of the guest. sshd opens it only once it has connected. */
export function connect(guest: Guest, port: number, signal?: AbortSignal): Promise<Duplex> {
  return guest.forward(port, signal).catch((error: unknown) => {
    if (signal?.aborted || isFault(error) || isInconclusive(error)) throw error;
    throw new Unreachable(messageOf(error), port);
  });
}

/** Resolves to open, closed or unpublished, or to undefined if the guest does not run Docker. */
async function stateInDocker(guest: Guest, port: number, signal?: AbortSignal): Promise<string | undefined> {
  if ((await guest.facts(signal)).osType !== "linux") return undefined;
  let output = "";
  const script = `set -- ${port}\n${readAsset("checks/docker-port.sh")}`;
  await guest.run({ script, onStdout: (chunk) => (output += chunk) }, signal);
  return /^docker=(\w+)$/m.exec(output)?.[1];
}

/** Rejects unless a program on the guest accepts connections on the port. Docker's proxy accepts them regardless. */
export async function expectListener(guest: Guest, port: number, signal?: AbortSignal): Promise<void> {
  const probe = async () => {
    (await connect(guest, port, signal)).destroy();
    return stateInDocker(guest, port, signal);
  };
  let state = await probe();
  // The connection may have been accepted by the proxy of a container that has crashed since.
  if (state === "unpublished") state = await probe();
  if (state === "closed")
    throw new Unreachable(`Docker publishes port ${port}, but nothing listens in the container`, port);
}
