import net from "node:net";
import { Duplex, type Writable } from "node:stream";
import type { Endpoint } from "../../endpoint.js";
import { proxyCommandOf } from "../openssh/jump.js";
import { HelperProcess } from "./helper-process.js";

/** What a connection runs on. */
export interface Wire {
  socket: Duplex & { unref?(): void };
  helper?: HelperProcess;
}

export function openWire(endpoint: Endpoint): Wire {
  const { host, port, env } = endpoint;
  const command = proxyCommandOf(endpoint);
  if (!command) return { socket: withBatchedWrites(net.connect({ host, port, noDelay: true })) };
  // As in OpenSSH, the command is for the user's own shell.
  const helper = new HelperProcess(env?.SHELL || "/bin/sh", ["-c", `exec ${command}`], env);
  // Two pipes and not one socket, since a proxy says that the host has hung up by closing just its output.
  const socket = Duplex.from({ readable: helper.stdout, writable: withBatchedWrites(helper.stdin) });
  return { socket: socket.once("end", () => socket.destroy()), helper };
}

/** ssh2 writes each packet in several pieces, and with no-delay each piece would be a segment of its own. */
function withBatchedWrites<T extends Writable>(socket: T): T {
  const write = socket.write.bind(socket);
  socket.write = (chunk: Uint8Array | string) => {
    if (!socket.writableCorked) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    return write(chunk);
  };
  return socket;
}
