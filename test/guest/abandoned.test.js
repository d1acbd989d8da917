// A deadline can come at any moment, also while a channel or a login is still opening.

import { once } from "node:events";
import net from "node:net";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { request } from "../../src/checks/request.ts";
import { openTunnel } from "../../src/transport/tunnel.ts";
import { out, sh, sharedHost } from "../support/guest.js";
import { REPO } from "../support/project.js";
import { startRelay } from "../support/relay.js";

const host = sharedHost();

// It serves one client at a time, so a connection that nobody ends shuts out all others.
beforeAll(async () => {
  await host.engine("cp", path.join(REPO, "test/support/apps.pl"), `${host.name}:/apps.pl`);
  await host.root("systemd-run perl /apps.pl; until grep -q ':1761 .* 0A ' /proc/net/tcp; do sleep 0.1; done");
});

/** So far away that an answer cannot come before a wait of no length is over. */
async function distantGuest() {
  const relay = await startRelay(host, { delayMs: 50 });
  onTestFinished(relay.close);
  const guest = host.open({}, { port: relay.port });
  onTestFinished(() => guest.close());
  return guest;
}

async function abandon(start) {
  const controller = new AbortController();
  const work = start(controller.signal);
  await delay(0);
  controller.abort(new Error("too late"));
  await expect(work).rejects.toThrow("too late");
}

const greeting = async (guest) => (await request(guest, { port: 5985, path: "/" }, AbortSignal.timeout(20_000))).text();

test("a request that is given up while it connects leaves the app free for the next", async () => {
  const guest = await distantGuest();
  await guest.facts();
  await abandon((signal) => request(guest, { port: 5985, path: "/" }, signal));
  expect(await greeting(guest)).toBe("Hello");
});

test.each([
  ["hangs up", (socket) => socket.destroy()],
  ["is reset", (socket) => socket.resetAndDestroy()],
])("a tunnel's client that %s before the guest has answered leaves the app free", async (_, leave) => {
  const guest = await distantGuest();
  await guest.facts();
  const tunnel = await openTunnel(guest, 5985);
  onTestFinished(tunnel.close);
  const socket = net.connect(tunnel.port, "127.0.0.1");
  await once(socket, "connect");
  await delay(10);
  leave(socket);
  await delay(10);
  expect(await greeting(guest)).toBe("Hello");
});

test("a step in a terminal that is given up at any moment of its start does not run on", async () => {
  const guest = await distantGuest();
  for (let ms = 150; ms <= 550; ms += 100) {
    await guest.facts();
    await expect(sh(guest, "sleep 654", { pty: true, signal: AbortSignal.timeout(ms) })).rejects.toThrow();
    // Long enough for a start that was left under way.
    await delay(700);
    expect(
      await host.root("for _ in {1..100}; do pgrep -x sleep >/dev/null || exit 0; sleep 0.1; done; echo runs"),
    ).toBe("");
  }
});

test("a login that one caller gives up is still made for the other", async () => {
  const guest = await distantGuest();
  let other;
  await abandon((signal) => {
    const first = guest.facts(signal);
    other = out(guest, "echo in");
    return first;
  });
  expect(await other).toBe("in");
});
