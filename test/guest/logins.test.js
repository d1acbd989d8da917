import { expect, onTestFinished, test } from "vitest";
import { makeKeyPair } from "../../src/transport/ssh/keys.ts";
import { out, sh, sharedHost, throwawayHost } from "../support/guest.js";
import { freePort, startRelay } from "../support/relay.js";
import { until } from "../support/sandbox.js";

const host = sharedHost();

async function relayed(options, linkOptions) {
  const relay = await startRelay(host, options);
  onTestFinished(relay.close);
  return { relay, guest: host.open(linkOptions, { port: relay.port }) };
}

test("one connection serves steps that change nothing about a login", async () => {
  const { relay, guest } = await relayed();
  for (const script of ["true", "sudo touch /etc/other", "echo x >>~/.profile", "false"]) await sh(guest, script);
  expect(relay.connections).toBe(1);
});

test.each([
  ["a new group", 'sudo groupadd g1; sudo usermod -aG g1 "$USER"', "id -nG | grep -ow g1", "g1"],
  ["/etc/environment", "echo FRESH=one | sudo tee -a /etc/environment", "echo $FRESH", "one"],
  [
    "an edit of the same size",
    "sed s/=one/=two/ /etc/environment >e; sudo cp e /etc/environment",
    "echo $FRESH",
    "two",
  ],
  ["limits", "echo 'admin soft nofile 777' | sudo tee /etc/security/limits.d/a.conf", "ulimit -n", "777"],
  ["a function in .bashrc", "sed -i '1i greet() { echo hi; }' ~/.bashrc", "greet", "hi"],
  [
    "a restarted sshd",
    "echo 'SetEnv SET=yes' | sudo tee /etc/ssh/sshd_config.d/a.conf; sudo systemctl restart ssh",
    "echo $SET",
    "yes",
  ],
])("the next step sees %s", async (_, change, look, expected) => {
  const guest = host.open();
  expect((await sh(guest, change)).status).toBe(0);
  expect(await out(guest, look)).toBe(expected);
});

test("a connection that died between steps is replaced", async () => {
  const guest = host.open();
  await host.root(`kill -9 ${await out(guest, "echo $PPID")}`);
  expect(await out(guest, "echo back")).toBe("back");
});

test("resets on accept are retried, and one after the goodbye is harmless", async () => {
  const onConnection = (client, number) => {
    if (number <= 3) client.resetAndDestroy();
    else client.on("end", () => client.resetAndDestroy());
    return number > 3;
  };
  const { relay, guest } = await relayed({ onConnection });
  expect(await out(guest, "echo in")).toBe("in");
  guest.close();
  expect(await out(guest, "sleep 0.2; echo again")).toBe("again");
  expect(relay.connections).toBe(5);
});

test("a refused login is retried until it works, or until the deadline names the cause", async () => {
  await host.root("cd ~admin/.ssh; mv authorized_keys off");
  await expect(sh(host.open({ connectTimeoutMs: 4000 }), "true")).rejects.toThrow(
    /within 4s: the login as admin was refused/,
  );
  const onWait = () => host.root("cd ~admin/.ssh; mv off authorized_keys");
  expect(await out(host.open({ onWait }), "echo in")).toBe("in");
});

test("a closed port fails at the deadline with the cause", async () => {
  await expect(sh(host.open({ connectTimeoutMs: 1000 }, { port: await freePort() }), "true")).rejects.toThrow(
    /ECONNREFUSED/,
  );
});

test("the host key is pinned for the machine and not for the address", async () => {
  const own = await throwawayHost({ key: await makeKeyPair("rsa") });
  const guest = own.open();
  await sh(
    guest,
    "sudo rm /etc/ssh/ssh_host_*; sudo ssh-keygen -q -t ed25519 -N '' -f /etc/ssh/ssh_host_ed25519_key; sudo systemctl restart ssh",
  );
  await expect(sh(guest, "true")).rejects.toThrow(/is SHA256:\S+, not the pinned SHA256:/);
  expect(await out(own.open(), "echo new")).toBe("new");
});

test("an sshd with only SHA-1 key exchange is named at once, and reached with the legacy switch", async () => {
  const own = await throwawayHost();
  await own.root(
    "echo 'KexAlgorithms diffie-hellman-group14-sha1' >/etc/ssh/sshd_config.d/00-old.conf; systemctl restart ssh",
  );
  await expect(sh(own.open({ connectTimeoutMs: 3_600_000 }), "true")).rejects.toThrow(
    /no matching key exchange[\s\S]*--ssh-legacy/,
  );
  expect(await out(own.open({}, { legacy: true }), "echo old")).toBe("old");
});

test("keepalives find a frozen guest", async () => {
  const own = await throwawayHost();
  const running = sh(own.open({ keepaliveMs: 1000 }), "echo up; sleep 600", {
    // With cgroups v1, the kernel can refuse while a process waits for the disk.
    onStdout: () => until(() => own.engine("pause", own.name)),
  });
  await expect(running).rejects.toThrow(/connection lost: Keepalive timeout/);
});

test("a quiet step outlasts sshd's idle limit", async () => {
  const own = await throwawayHost();
  await own.root(
    "printf 'ClientAliveInterval 1\\nClientAliveCountMax 4\\n' >/etc/ssh/sshd_config.d/idle.conf; systemctl restart ssh",
  );
  expect(await out(own.open({ keepaliveMs: 1000 }), "sleep 7; echo alive")).toBe("alive");
});

test("the first step waits for cloud-init, and apt for its lock", async () => {
  const own = await throwawayHost();
  await own.root(
    "printf '#!/bin/sh\\nsleep 1; touch /run/cloud-done; exit 2' >/usr/bin/cloud-init; chmod +x /usr/bin/cloud-init",
  );
  const guest = own.open();
  expect(await guest.settle()).toEqual([]);
  expect((await sh(guest, "test -e /run/cloud-done")).status).toBe(0);

  const hold =
    'open F, ">/var/lib/dpkg/lock-frontend"; $l = pack("ssx4qqi", 1, 0, 0, 0, 0); fcntl(F, 6, $l) or die; open R, ">/run/held"; sleep 1 while system("pgrep -x apt-get"); sleep 4';
  await sh(guest, `sudo perl -e '${hold}' >/dev/null 2>&1 &`);
  await until(() => own.root("test -e /run/held"));
  const { status, stdout } = await sh(guest, "sudo apt-get install -y bash");
  expect([status, stdout]).toEqual([0, expect.stringContaining("Waiting for cache lock")]);
});
