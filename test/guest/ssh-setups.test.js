import { generateKeyPairSync, randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { detectHost } from "../../src/providers/ssh/detect.ts";
import { InputError } from "../../src/support/errors.ts";
import { accessFor, checkLogin, endpointOf } from "../../src/transport/access.ts";
import { fingerprintOf, parseKeyPair } from "../../src/transport/ssh/keys.ts";
import { out, sh, startHost } from "../support/guest.js";
import { newDir } from "../support/project.js";
import { freePort, startRelay } from "../support/relay.js";
import { drySandbox, statusesOf, until } from "../support/sandbox.js";
import { keygen, makeKey, publicKeyOf, SshHome } from "../support/ssh-home.js";

// One Debian 13 guest. Its first sshd is the host and the bastion, and a second listens on its loopback alone.
const dir = newDir();
const keys = Object.fromEntries(
  ["ed25519", "ecdsa", "rsa"].map((type) => [type, makeKey(path.join(dir, type), { type })]),
);
const [userCa, hostCa, stranger] = ["user-ca", "host-ca", "stranger"].map((name) => makeKey(path.join(dir, name)));
const PASSWORD = "pass 'word";
const INNER_PORT = 2200;
const hostKeys = {};
let host;

beforeAll(async () => {
  host = await startHost({ release: 13 });
  for (const type of Object.keys(keys)) hostKeys[type] = makeKey(path.join(dir, `host-${type}`), { type });
  keygen("-s", hostCa, "-h", "-I", "host", "-n", "127.0.0.1", `${hostKeys.ed25519}.pub`);
  const own = Object.keys(keys).map((type) => `HostKey /etc/setups/host-${type}\n`);
  const common = `${own.join("")}HostCertificate /etc/setups/host-ed25519-cert.pub
    AuthorizedKeysFile .ssh/authorized_keys /etc/setups/allowed
    TrustedUserCAKeys /etc/setups/user-ca.pub
    UsePAM yes
    Subsystem sftp internal-sftp
    PasswordAuthentication no
    KbdInteractiveAuthentication no
    Match User typist
      PubkeyAuthentication no
      PasswordAuthentication yes
    Match User talker
      PubkeyAuthentication no
      KbdInteractiveAuthentication yes
    Match User both
      PasswordAuthentication yes
      AuthenticationMethods publickey,password
    Match User walled
      AllowTcpForwarding no`;
  fs.writeFileSync(path.join(dir, "sshd_config"), common);
  fs.writeFileSync(path.join(dir, "allowed"), `${Object.values(keys).map(publicKeyOf).join("\n")}\n`);
  await host.engine("cp", `${dir}/.`, `${host.name}:/etc/setups`);
  await host.root(`set -e; chown -R root: /etc/setups; chmod 755 /etc/setups; chmod 644 /etc/setups/allowed
    for user in typist talker both walled; do useradd -m -p '*' $user; done
    for user in typist talker both; do echo "$user:${PASSWORD}"; done | chpasswd -c SHA256
    sed -i '/pam_unix/s/$/ nodelay/' /etc/pam.d/common-auth
    { echo PerSourcePenalties no; cat /etc/setups/sshd_config; } >/etc/ssh/sshd_config
    systemctl restart ssh
    serve() { /usr/sbin/sshd -f /etc/setups/sshd_config -o PidFile=none "$@"; }
    serve -o ListenAddress=127.0.0.1:${INNER_PORT} -o PerSourcePenalties=no
    serve -o ListenAddress=127.0.0.1:${INNER_PORT + 1} -o PerSourcePenalties=no -o KexAlgorithms=sntrup761x25519-sha512@openssh.com
    serve -p 5985`);
  host.penalisingPort = Number((await host.engine("port", host.name, "5985")).stdout.split(":").at(-1));
});

afterAll(async () => {
  await host?.stop();
  fs.rmSync(dir, { recursive: true, force: true });
});

const address = (user = "admin", port = host.port) => `${user}@127.0.0.1:${port}`;
const box = (more = "") => `Host box\n HostName 127.0.0.1\n Port ${host.port}\n User admin\n${more}\n`;
const known = (key, marker = "") => `${marker} [127.0.0.1]:${host.port} ${publicKeyOf(key)}\n`.trimStart();

async function reach(home, sshHost, { env, ...settings } = {}) {
  const options = { sshHost, ...settings, env: { ...home.env, ...env } };
  const { guest } = await detectHost(options, { ...settings, known: () => [] });
  onTestFinished(() => guest.close());
  return guest;
}

const userAt = async (...args) => out(await reach(...args), "id -un");
const portAt = async (...args) => out(await reach(...args), "echo ${SSH_CONNECTION##* }");

async function counted(target = host, options = {}) {
  const relay = await startRelay(target, options);
  onTestFinished(relay.close);
  return relay;
}

/** What the user is told once a wait has gone on for a while. */
function noticeOf(wait) {
  const stop = new AbortController();
  return wait({ onWait: (cause) => stop.abort(cause), signal: stop.signal }).catch(String);
}

function homeWithKey(files) {
  const home = new SshHome(files);
  home.copyKey(keys.ed25519, "id_ed25519");
  return home;
}

describe("ssh config", () => {
  test("an alias has the settings of Include, Match and tokens, and what is typed outranks them", async () => {
    const home = new SshHome({
      config: "Include conf.d/*\nMatch host 127.0.0.1 user admin,walled\n IdentityFile ~/.ssh/key-%h-%n",
      "conf.d/box": box(" RemoteCommand false\n RequestTTY force"),
    });
    home.copyKey(keys.rsa, "key-127.0.0.1-box");
    expect(await userAt(home, "box")).toBe("admin");
    expect(await userAt(home, "walled@box")).toBe("walled");
  });

  test("--ssh-config reads what vagrant ssh-config prints", async () => {
    const settings = ` UserKnownHostsFile /dev/null\n StrictHostKeyChecking no\n IdentityFile "${keys.ecdsa}"\n IdentitiesOnly yes\n LogLevel FATAL`;
    const home = new SshHome({ vagrant: box(settings), known_hosts: known(stranger) });
    expect(await userAt(home, "box", { sshConfig: home.path("vagrant") })).toBe("admin");
  });

  test("with no OpenSSH client, an address works and an alias says what is missing", async () => {
    const home = homeWithKey({ config: box(), known_hosts: known(hostKeys.rsa) });
    const env = { PATH: home.dir };
    expect((await reach(home, address(), { env })).endpoint.hostKey).toBe(publicKeyOf(hostKeys.rsa));
    await expect(reach(home, "box", { env })).rejects.toThrow(/config, which only OpenSSH's client can read/);
    await expect(reach(home, "admin@box", { env, sshConfig: home.path("config") })).rejects.toThrow(/can read/);
  });
});

describe("jump hosts", () => {
  const inner = (more) => `Host inner\n HostName 127.0.0.1\n Port ${INNER_PORT}\n User admin\n ${more}\n`;

  test.each([
    ["ProxyJump", () => inner("ProxyJump box")],
    ["a chain", () => inner("ProxyJump box,admin@127.0.0.1:22")],
    [
      "a jump host with a jump host",
      () => `${inner("ProxyJump middle")}Host middle\n HostName 127.0.0.1\n User admin\n ProxyJump box\n`,
    ],
    ["ProxyCommand", () => inner(`ProxyCommand bash -c 'exec 3<>/dev/tcp/%h/${host.port}; cat <&3 & cat >&3'`)],
  ])("%s", async (kind, config) => {
    const home = homeWithKey({ config: config() + box() });
    expect(await portAt(home, "inner")).toBe(kind === "ProxyCommand" ? "22" : String(INNER_PORT));
    expect(fs.readdirSync(home.path())).not.toContain("known_hosts");
  });

  test("a connection that the host drops behind a jump is missed without a keepalive", async () => {
    const access = { host: "127.0.0.1", port: INNER_PORT, user: "admin", keyFiles: [], jump: address() };
    const guest = host.open({ keepaliveMs: 3_600_000 }, endpointOf(access, homeWithKey().env));
    const dropped = sh(guest, "kill -9 $PPID; sleep 5", { signal: AbortSignal.timeout(60_000) });
    await expect(dropped).rejects.toThrow(/connection lost/);
  });

  test("a proxy that only closes its output has ended the connection", async () => {
    const home = homeWithKey({ config: inner("ProxyCommand sh -c 'echo hung up >&2; exec >&-; cat >/dev/null'") });
    const notice = await noticeOf((options) => reach(home, "inner", { ...options, connectTimeoutMs: 30_000 }));
    expect(notice).toBe("the ProxyCommand failed: hung up");
  });

  test("--ssh-jump is saved with a kept machine, for ssh and resume", async () => {
    const home = new SshHome();
    const run = drySandbox({ ...home.env, PROVISION_SSH_CONFIG: "" }).recipes({ first: "test -e ~/mended" });
    const flags = [
      "--ssh-host",
      address("admin", INNER_PORT),
      "--ssh-jump",
      address(),
      "--ssh-key",
      home.copyKey(keys.ed25519, "key"),
    ];
    expect((await run.run([...flags, "--keep"])).exitCode).toBe(1);
    fs.renameSync(home.path("key"), home.path("away"));
    expect((await run.json(["resume"])).result.failure.message).toContain("Permission denied");
    fs.renameSync(home.path("away"), home.path("key"));
    const entered = await run.cli(["ssh", "--", "touch ~/mended; echo ${SSH_CONNECTION##* }"]);
    expect(entered.all).toBe(`${INNER_PORT}\n`);
    const { result, stderr } = await run.json(["resume"]);
    expect(statusesOf(result.steps), stderr).toMatchObject({ first: "passed" });
  });

  test("a machine that a provider made is waited for behind the jump, at the address that it has now", async () => {
    const home = homeWithKey();
    const place = { host: "127.0.0.1", port: INNER_PORT + 9, user: "admin", keyFiles: [host.keyFile] };
    const settings = { sshJump: address() };
    await checkLogin(settings, home.env);
    const relocate = async () => ({ host: "127.0.0.1", port: INNER_PORT });
    const guest = host.open({ relocate }, { privateKeys: [], ...endpointOf(accessFor(place, {}, settings), home.env) });
    expect(await out(guest, "echo ${SSH_CONNECTION##* }")).toBe(String(INNER_PORT));
    await expect(checkLogin(settings, new SshHome().env)).rejects.toThrow(
      /jump through \S+ failed: .*Permission denied/,
    );
  });

  test.each([
    [
      "refuses the login",
      () => ({ config: inner(`ProxyJump ${address("absent")}`) }),
      /jump through absent@.*Permission denied/,
    ],
    ["forwards nothing", () => ({ config: inner(`ProxyJump ${address("walled")}`) }), /administratively prohibited/],
    [
      "has another key",
      () => ({ config: inner(`ProxyJump ${address()}`), known_hosts: known(stranger) }),
      /jump through.*Host key verification failed/,
    ],
    [
      "is not installed",
      () => ({ config: inner("ProxyCommand no-such-proxy %h") }),
      /ProxyCommand failed: .*no-such-proxy: not found/,
    ],
  ])("a way that %s is named at once", async (_, files, cause) => {
    await expect(reach(homeWithKey(files()), "inner", { connectTimeoutMs: 3_600_000 })).rejects.toThrow(cause);
  });

  test("a proxy that hangs is ended with the wait, and so is what it started", async () => {
    const home = homeWithKey();
    home.write({ config: inner(`ProxyCommand sh -c 'sleep 600 & echo $! >${home.path("pid")}; wait'`) });
    const stop = new AbortController();
    const reaching = reach(home, "inner", { signal: stop.signal });
    const pid = await until(() => /\d+/.exec(fs.readFileSync(home.path("pid"), "utf8"))[0]);
    stop.abort(new Error("stopped"));
    await expect(reaching).rejects.toThrow("stopped");
    await until(async () =>
      expect((await execa("ps", ["-o", "stat=", "-p", pid], { reject: false })).stdout).toMatch(/^Z?$|^Z/),
    );
  });
});

describe("host keys", () => {
  test.each(Object.keys(keys))("--ssh-host-key takes the fingerprint of the host's %s key", async (type) => {
    const sshHostKey = keygen("-lf", `${hostKeys[type]}.pub`).split(" ")[1];
    const guest = await reach(homeWithKey({ known_hosts: known(stranger) }), address(), { sshHostKey });
    expect(guest.endpoint.hostKey).toBe(publicKeyOf(hostKeys[type]));
  });

  test("a fingerprint of none of them lists them all", async () => {
    const all = Object.values(hostKeys).map((key) => fingerprintOf(publicKeyOf(key)));
    const sshHostKey = fingerprintOf(publicKeyOf(stranger));
    await expect(reach(homeWithKey(), address(), { sshHostKey })).rejects.toThrow(
      `is ${all.join(" or ")}, not the pinned`,
    );
  });

  test("a hashed entry of any type is the key that is asked for", async () => {
    const home = homeWithKey({ known_hosts: known(hostKeys.ecdsa), config: "StrictHostKeyChecking yes" });
    keygen("-Hf", home.path("known_hosts"));
    expect((await reach(home, address())).endpoint.hostKey).toBe(publicKeyOf(hostKeys.ecdsa));
  });

  test.each([
    [
      "another key",
      () => ({ known_hosts: `\n${known(stranger)}` }),
      /not the SHA256:\S+ of \S+known_hosts:2\. If the host was rebuilt/,
    ],
    ["a revoked key", () => ({ known_hosts: known(hostKeys.ed25519, "@revoked") }), /which \S+known_hosts:1 revokes/],
    [
      "no entry under strict checking",
      () => ({ config: box(" StrictHostKeyChecking yes") }),
      /is in no known_hosts file/,
    ],
    ["another authority", () => ({ known_hosts: known(stranger, "@cert-authority") }), /is not trusted/],
    ["RevokedHostKeys", () => ({ config: box(` RevokedHostKeys ${hostKeys.ed25519}.pub`) }), /is not trusted.*revoked/],
    [
      "another key under its HostKeyAlias",
      () => ({
        config: box(" HostKeyAlias pet"),
        known_hosts: `${known(hostKeys.ed25519)}pet ${publicKeyOf(stranger)}`,
      }),
      /known_hosts:2/,
    ],
  ])("a host with %s is turned away", async (_, files, cause) => {
    await expect(reach(homeWithKey({ config: box(), ...files() }), "box")).rejects.toThrow(cause);
  });

  test("an authority vouches for a host's certificate", async () => {
    const known_hosts = known(hostCa, "@cert-authority");
    const home = homeWithKey({ known_hosts, config: box(" StrictHostKeyChecking yes") });
    expect(await userAt(home, "box")).toBe("admin");
    expect(await userAt(home, "typist@box", { env: { PROVISION_SSH_PASSWORD: PASSWORD } })).toBe("typist");
    expect(fs.readFileSync(home.path("known_hosts"), "utf8")).toBe(known_hosts);
  });

  test("StrictHostKeyChecking no lets a changed key pass, but sends it no password", async () => {
    const home = homeWithKey({ known_hosts: known(stranger), config: box(" StrictHostKeyChecking no") });
    expect(await userAt(home, "box")).toBe("admin");
    await expect(reach(home, "typist@box", { env: { PROVISION_SSH_PASSWORD: PASSWORD } })).rejects.toThrow(
      /takes no keys/,
    );
  });
});

describe("keys and logins", () => {
  const strangers = (home, count) => Array.from({ length: count }, (_, n) => home.key(`other${n}`));

  test.each([
    ["a key with a passphrase", (home) => home.copyKey(keys.rsa, "key", { passphrase: "secret" })],
    ["a PEM key with a passphrase", (home) => home.copyKey(keys.rsa, "key", { passphrase: "secret", format: "PEM" })],
    ["a public key", (home) => home.write({ "key.pub": publicKeyOf(keys.rsa) }).path("key.pub")],
  ])("--ssh-key with %s finds it among the agent's many", async (_, named) => {
    const [home, relay] = [new SshHome(), await counted()];
    await home.agent(...strangers(home, 7), keys.rsa);
    expect(await userAt(home, address("admin", relay.port), { sshKey: named(home) })).toBe("admin");
    expect(relay.connections).toBe(1);
  });

  test("the last of eight agent keys is found, and is offered first from then on", async () => {
    const [home, relay] = [new SshHome(), await counted()];
    await home.agent(...strangers(home, 7), keys.ecdsa);
    const guest = await reach(home, address("admin", relay.port));
    guest.close();
    expect([await out(guest, "echo again"), relay.connections]).toEqual(["again", 3]);
  });

  test("a certificate for another host does not hide the last of eight agent keys", async () => {
    const [home, relay] = [new SshHome(), await counted()];
    const others = strangers(home, 7);
    keygen("-s", stranger, "-I", "me", "-n", "admin", `${others[0]}.pub`);
    await home.agent(...others, keys.ecdsa);
    const guest = await reach(home, address("admin", relay.port));
    guest.close();
    const before = relay.connections;
    expect([await out(guest, "echo again"), relay.connections - before]).toEqual(["again", 1]);
  });

  test("of several key files, the one that was accepted is known", async () => {
    const home = new SshHome();
    home.key("id_ed25519");
    const good = home.copyKey(keys.rsa, "id_rsa");
    expect((await reach(home, address())).endpoint.goodKeyFile).toBe(good);
  });

  test("IdentityAgent names the agent, and IdentitiesOnly keeps its other keys back", async () => {
    const home = new SshHome();
    const config = box(` IdentityAgent ${await home.agent(keys.ed25519)}`);
    delete home.env.SSH_AUTH_SOCK;
    expect(await userAt(home.write({ config }), "box")).toBe("admin");
    await expect(reach(home.write({ config: `${config} IdentitiesOnly yes` }), "box")).rejects.toThrow(
      /no SSH key to offer/,
    );
  });

  test("a passphrase that no agent has is asked of SSH_ASKPASS, or named before any connection", async () => {
    const home = new SshHome();
    const sshKey = home.copyKey(keys.ed25519, "key", { passphrase: "secret" });
    await expect(reach(home, address("admin", await freePort()), { sshKey })).rejects.toThrow(
      /is not in ssh-agent. Run "ssh-add /,
    );
    expect(await userAt(home, address(), { sshKey, env: home.askpass("secret") })).toBe("admin");
  });

  test.each([["ed25519"], ["ec", { namedCurve: "P-384" }], ["rsa", { modulusLength: 2048 }]])(
    "a PKCS#8 %s key",
    async (type, options) => {
      const key = generateKeyPairSync(type, options).privateKey.export({ type: "pkcs8", format: "pem" });
      await host.root(`echo '${parseKeyPair(key, "key").publicKey}' >>/etc/setups/allowed`);
      const home = new SshHome({ key });
      expect(await userAt(home, address(), { sshKey: home.path("key") })).toBe("admin");
    },
  );

  test("a certificate works from the agent, and an expired one says what was offered", async () => {
    const home = new SshHome();
    const key = home.key("key");
    keygen("-s", userCa, "-I", "me", "-n", "admin", `${key}.pub`);
    await home.agent(key);
    expect(await userAt(home, address())).toBe("admin");
    keygen("-s", userCa, "-I", "me", "-n", "admin", "-V", "-2d:-1d", `${key}.pub`);
    await expect(reach(home, address(), { sshKey: key, env: { SSH_AUTH_SOCK: "" } })).rejects.toThrow(/ED25519-CERT/);
  });

  test("a login that OpenSSH made, with a certificate, does all that ours does", async () => {
    const home = new SshHome();
    const sshKey = home.key("key", { type: "rsa" });
    keygen("-s", userCa, "-I", "me", "-n", "admin", `${sshKey}.pub`);
    const guest = await reach(home, address("admin", INNER_PORT), { sshKey, sshJump: address() });
    expect([guest.endpoint.hostKey, (await sh(guest, "exit 7")).status]).toEqual([publicKeyOf(hostKeys.ed25519), 7]);
    const text = randomBytes(1_500_000).toString("hex");
    expect((await out(guest, `cat <<END\n${text}\nEND`)) === text).toBe(true);
    expect(await out(guest, "tty", { pty: true })).toMatch(/^\/dev\/pts/);
    const stream = await guest.forward(22);
    expect(String(await new Promise((resolve) => stream.once("data", resolve)))).toMatch(/^SSH-2.0/);
    await sh(guest, 'sudo groupadd fresh; sudo usermod -aG fresh "$USER"');
    expect(await out(guest, "id -nG")).toContain("fresh");
    await expect(sh(guest, "kill -9 $PPID; sleep 5")).rejects.toThrow(/connection lost/);
    guest.endpoint.hostKey = publicKeyOf(stranger);
    await expect(sh(guest, "true")).rejects.toThrow(/is not trusted/);
  });

  test("OpenSSH takes over where we share no algorithm with the host", async () => {
    expect(await portAt(homeWithKey(), address("admin", INNER_PORT + 1), { sshJump: address() })).toBe(
      String(INNER_PORT + 1),
    );
  });

  test.each([
    ["typist", /takes no keys, only password/],
    ["talker", /takes no keys, only keyboard-interactive/],
    ["both", /id_ed25519 was accepted, but the host also wants password/],
  ])("the password of %s is given, or its lack is named", async (user, cause) => {
    const home = homeWithKey();
    await expect(reach(home, address(user))).rejects.toThrow(cause);
    expect(await userAt(home, address(user), { env: { PROVISION_SSH_PASSWORD: PASSWORD } })).toBe(user);
  });

  test("a wrong password is tried once, and SSH_ASKPASS can give the right one", async () => {
    const [home, relay] = [homeWithKey(), await counted()];
    const wrong = reach(home, address("typist", relay.port), { env: { PROVISION_SSH_PASSWORD: "wrong" } });
    await expect(wrong).rejects.toThrow(/the password in PROVISION_SSH_PASSWORD was not accepted/);
    expect(relay.connections).toBe(1);
    expect(await userAt(home, address("typist"), { env: home.askpass(PASSWORD.replace("'", `'\\''`)) })).toBe("typist");
  });
});

describe("refusals", () => {
  test("a host that we did not boot is asked once, and the error names the keys", async () => {
    const [home, relay] = [new SshHome(), await counted()];
    home.key("id_ed25519");
    home.key("id_ecdsa", { type: "ecdsa", passphrase: "secret" });
    const error = await reach(home, address("admin", relay.port), { env: { SSH_AUTH_SOCK: home.path("gone") } }).catch(
      (e) => e,
    );
    expect([error instanceof InputError, relay.connections]).toEqual([true, 1]);
    for (const text of [
      "login as admin was refused",
      `refused: ${home.path("id_ed25519")}`,
      "id_ecdsa has a passphrase",
      "gone cannot be reached",
    ])
      expect(error.message).toContain(text);
  });

  test("a host that says it is still booting is waited for", async () => {
    await host.root("echo 'System is booting up.' >/run/nologin");
    onTestFinished(() => host.root("rm /run/nologin"));
    const notice = await noticeOf((options) => reach(homeWithKey(), address(), options));
    expect(notice).toMatch(/^the login as admin was refused.*the host says "System is booting up/);
  });

  test("a booting host's refusals earn no penalty, and one that was earned otherwise is named", async () => {
    // Four refusals in a hurry would be one too many.
    const stop = new AbortController();
    const onConnection = (client, number) => client.on("close", () => number === 4 && stop.abort("four"));
    const relay = await counted({ port: host.penalisingPort }, { onConnection });
    const logIn = (key, { signal, ...options } = {}) =>
      host.open(options, { port: relay.port, privateKeys: [], keyFiles: [key] }).facts(signal);
    await expect(logIn(stranger, { signal: stop.signal })).rejects.toBe("four");
    await logIn(host.keyFile);
    expect(relay.connections).toBe(5);

    const refuse = () => noticeOf((options) => logIn(stranger, { ...options, settled: true }));
    await until(async () => expect(await refuse()).toMatch(/^sshd blocks this address/));
  });
});
