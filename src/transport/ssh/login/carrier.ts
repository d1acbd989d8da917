import net from "node:net";
import { Duplex } from "node:stream";
import type { Endpoint } from "../../endpoint.js";
import { proxyCommandOf } from "../openssh/jump.js";
import { HelperProcess } from "./helper-process.js";

/** What carries a connection: a socket, or the pipes of a helper program. */
export interface Carrier {
  socket: Duplex & { unref?(): void };
  helper?: HelperProcess;
}

export function openCarrier(endpoint: Endpoint): Carrier {
  const { host, port, env } = endpoint;
  const command = proxyCommandOf(endpoint);
  if (!command) return { socket: net.connect({ host, port, noDelay: true }) };
  // As in OpenSSH, the command is for the user's own shell.
  const helper = new HelperProcess(env?.SHELL || "/bin/sh", ["-c", `exec ${command}`], env);
  // Two pipes and not one socket, since a proxy says that the host has hung up by closing just its output.
  const socket = Duplex.from({ readable: helper.child.stdout, writable: helper.child.stdin });
  return { socket: socket.once("end", () => socket.destroy()), helper };
}
