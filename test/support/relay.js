import { once } from "node:events";
import net from "node:net";

/** A loopback TCP relay. `onConnection` may take a client over by returning false. */
export async function startRelay(target, { host = "127.0.0.1", port = 0, delayMs = 0, onConnection } = {}) {
  const sockets = new Set();
  const track = (socket) => {
    sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  };
  const later = (work) => (delayMs ? setTimeout(work, delayMs) : work());
  const relay = { connections: 0 };
  const server = net.createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    track(client);
    relay.connections++;
    if (onConnection?.(client, relay.connections) === false) return;
    const upstream = track(net.connect({ host: "127.0.0.1", port: target.port, noDelay: true }));
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      from.on("data", (chunk) => later(() => to.write(chunk)));
      from.on("end", () => later(() => to.end()));
      from.on("close", () => later(() => to.end()));
    }
  });
  await once(server.listen(port, host), "listening");
  return Object.assign(relay, {
    port: server.address().port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  });
}

export async function freePort() {
  const relay = await startRelay({});
  relay.close();
  return relay.port;
}
