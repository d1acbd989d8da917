import net from "node:net";
import { unlessAborted } from "../../../support/time.js";
import { keyLine } from "../keys.js";
import { eachMessage, FieldReader, sshString } from "./encoding.js";

const REQUEST_IDENTITIES = 11;

export interface AgentKey {
  publicKey: string;
  comment: string;
}

/** All that an agent holds. ssh2's own listing hides certificates and security keys. */
export async function listAgent(socketPath: string, signal?: AbortSignal): Promise<AgentKey[]> {
  const socket = net.connect({ path: socketPath });
  const reply = new Promise<Buffer>((resolve, reject) => {
    socket.on("data", eachMessage(resolve)).on("error", reject);
    socket.on("close", () => reject(new Error("it gave no answer")));
  });
  socket.write(sshString(Buffer.from([REQUEST_IDENTITIES])));
  try {
    const fields = new FieldReader((await unlessAborted(reply, signal)).subarray(1));
    const keys: AgentKey[] = [];
    for (let left = fields.uint32(); left > 0; left--)
      keys.push({ publicKey: keyLine(fields.string()), comment: fields.string().toString() });
    return keys;
  } finally {
    socket.destroy();
  }
}
