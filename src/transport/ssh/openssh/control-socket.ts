import { once } from "node:events";
import net from "node:net";
import { eachMessage, sshString, uint32 } from "../login/encoding.js";

// From OpenSSH's PROTOCOL.mux.
const [HELLO, VERSION, STOP_LISTENING, PROXY, PROXY_BEGINS] = [1, 4, 0x10000009, 0x1000000f, 0x8000000f];

/**
 * Takes over a master's connection: from here on the socket carries SSH's own channel messages. The master is told
 * to accept no other client, so it exits when we do, even if we are killed.
 */
export async function takeOver(controlPath: string, signal: AbortSignal): Promise<net.Socket> {
  const socket = net.connect({ path: controlPath });
  const onData = eachMessage((reply) => reply.readUInt32BE() === PROXY_BEGINS && socket.emit("proxying"));
  const onEnd = () => socket.destroy(new Error("OpenSSH closed its control socket; it must be 7.4 or newer"));
  socket.on("data", onData).on("end", onEnd);
  for (const request of [
    [HELLO, VERSION],
    [STOP_LISTENING, 1],
    [PROXY, 2],
  ])
    socket.write(sshString(Buffer.concat(request.map(uint32))));
  try {
    await once(socket, "proxying", { signal });
    return socket.off("data", onData).off("end", onEnd).pause();
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
