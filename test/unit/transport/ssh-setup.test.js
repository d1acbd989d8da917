import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { endpointOf } from "../../../src/transport/access.ts";
import { makeKeyPair } from "../../../src/transport/ssh/keys.ts";
import { LoginRefused } from "../../../src/transport/ssh/login/failures.ts";
import { inspectKey } from "../../../src/transport/ssh/login/key-files.ts";
import { lookUpHost } from "../../../src/transport/ssh/login/known-hosts.ts";
import { Failures } from "../../../src/transport/ssh/login/login-backoff.ts";
import { SshConfig } from "../../../src/transport/ssh/openssh/config.ts";
import { parseDestination } from "../../../src/transport/ssh/openssh/destination.ts";
import { jumpThrough } from "../../../src/transport/ssh/openssh/jump.ts";
import { settingsOf } from "../../../src/transport/ssh/openssh/settings.ts";
import { keygen, publicKeyOf, SshHome } from "../../support/ssh-home.js";

test.each([
  ["box", { host: "box" }],
  ["a@b", { user: "a", host: "b" }],
  ["box:2222", { host: "box", port: 2222 }],
  ["a@corp@[::1]:2222", { user: "a@corp", host: "::1", port: 2222 }],
  ["a@fd00::1", { user: "a", host: "fd00::1" }],
  ["ssh://a@b:23", { user: "a", host: "b", port: 23 }],
])("the destination %s", (text, expected) => expect(parseDestination(text, "--ssh-host")).toEqual(expected));

test.each(["", "a@", "a@b:0", "a@b:x", "b:70000", "-oProxyCommand=x", "a@-b", "[-b]", "b;c", "$(b)", "b c"])(
  "%j is no destination",
  (text) => expect(() => parseDestination(text, "--ssh-jump")).toThrow(/--ssh-jump: ".*" is not USER@HOST/),
);

describe("known_hosts", () => {
  const KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB";
  const patterns = ["box,10.0.0.1", "[box]:2222", "*.corp,!db.corp", "WEB-?", "[*.corp]:*", "a.b"];

  test.each([
    "box",
    "10.0.0.1",
    "[box]:2222",
    "[box]:22222",
    "x.corp",
    "db.corp",
    "web-1",
    "web-12",
    "[x.corp]:1",
    "axb",
  ])("has for %s the lines that ssh-keygen finds, hashed or not", (name) => {
    const file = new SshHome({
      hosts: `# note\n\n${patterns.map((hosts) => `${hosts}\t${KEY} note\n`).join("")}`,
    }).path("hosts");
    const theirs = () => {
      try {
        return [...keygen("-v", "-F", name, "-f", file).matchAll(/^\S+\s+ssh-/gm)].length;
      } catch {
        return 0;
      }
    };
    expect(lookUpHost([file], name)).toHaveLength(theirs());
    keygen("-Hf", file);
    expect(lookUpHost([file], name)).toHaveLength(theirs());
  });

  test.each([
    ["CRLF and a byte-order mark", Buffer.from(`\ufeff@revoked box ${KEY}\r\nbroken\r\nbox ${KEY}\r\n`)],
    ["UTF-16", Buffer.from(`\ufeff@revoked box ${KEY}\r\nbroken\r\nbox ${KEY}\r\n`, "utf16le")],
  ])("is read with %s", (_, bytes) => {
    const file = new SshHome().path("hosts");
    fs.writeFileSync(file, bytes);
    expect(lookUpHost([`${file}-absent`, file], "Box")).toEqual([
      { key: KEY, marker: "revoked", file, line: 1 },
      { key: KEY, file, line: 3 },
    ]);
  });
});

describe("key files", () => {
  test.each([
    ["ed25519", undefined, "secret"],
    ["ecdsa", "PEM", ""],
    ["ecdsa", "PKCS8", ""],
    ["ecdsa", "PKCS8", "secret"],
  ])("%s in the form %s with the passphrase %j is known by either half", (type, format, passphrase) => {
    const file = new SshHome().key("key", { type, format, passphrase });
    for (const named of [file, `${file}.pub`]) {
      const { publicKey, privateKey, lack } = inspectKey(named);
      expect([publicKey, Boolean(privateKey), lack]).toEqual([
        publicKeyOf(file),
        !passphrase,
        passphrase ? "passphrase" : undefined,
      ]);
    }
  });

  test("one that PowerShell wrote, or that was pasted with spaces, is read", () => {
    const file = new SshHome().key("key");
    const text = fs.readFileSync(file, "utf8").replaceAll("\n", "  \r\n");
    fs.writeFileSync(file, `\ufeff${text}`, "utf16le");
    expect(inspectKey(file)).toMatchObject({ publicKey: publicKeyOf(file), privateKey: expect.any(String) });
  });

  test("one that is cut short, or holds no key, is named", () => {
    const home = new SshHome({ notes: "hello" });
    home.write({ cut: fs.readFileSync(home.key("key"), "utf8").slice(0, 90) });
    for (const name of ["cut", "notes"])
      expect(() => inspectKey(home.path(name))).toThrow(`cannot use the SSH key ${home.path(name)}`);
  });

  test("a run's RSA key has a size that EC2 documents", async () => {
    const home = new SshHome({ "key.pub": (await makeKeyPair("rsa")).publicKey });
    expect(keygen("-lf", home.path("key.pub"))).toMatch(/^2048 /);
  });
});

describe("ssh config", () => {
  const settingsIn = (home, host = "box") => settingsOf(new SshConfig(home.env), { host });

  test("paths may hold spaces, tokens and variables", () => {
    const home = new SshHome({ "my hosts": "", "a key-h.test-23": "", other: "" });
    home.env.KEYS = home.path();
    home.write({
      config: `HostName h.test\nPort 23\nUserKnownHostsFile "~/.ssh/my hosts" /none/%h\nGlobalKnownHostsFile none
        IdentityFile "~/.ssh/a key-%h-%p"\nIdentityFile \${KEYS}/other\nIdentityFile %d/absent\nProxyCommand relay %h %p %n 5%%`,
    });
    expect(settingsIn(home)).toMatchObject({
      keyFiles: [home.path("a key-h.test-23"), home.path("other")],
      proxyCommand: "relay h.test 23 box 5%",
      setup: { knownHostsFiles: [home.path("my hosts"), "/none/h.test"] },
    });
  });

  test("a saved machine keeps the settings of a Match on its alias, and its address when the alias moves", () => {
    const home = new SshHome({ config: "Match host box\n HostName old.test\n ProxyCommand relay %h" });
    const access = { alias: "box", host: "old.test", port: 22, user: "me", keyFiles: [] };
    expect(endpointOf(access, home.env).proxy?.command).toBe("relay old.test");
    home.write({ config: "Host box\n HostName new.test\n ProxyCommand relay %h" });
    expect(endpointOf(access, home.env).proxy?.command).toBe("relay old.test");
  });

  test("a mistake is shown with its line", () => {
    const home = new SshHome({ config: "Host box\n Prot 22" });
    expect(() => settingsIn(home)).toThrow(/config: line 2: Bad configuration option: prot[\s\S]*--ssh-config none/);
    expect(settingsOf(new SshConfig(home.env, "none"), { host: "box" }).port).toBe(22);
    expect(() => new SshConfig(home.env, home.path("absent"))).toThrow(/absent does not exist/);
  });

  test("jump hosts that lead in a circle are an error", () => {
    const config = new SshConfig(new SshHome({ config: "Host a\n ProxyJump b\nHost b\n ProxyJump a" }).env);
    expect(() => jumpThrough(config, "a", "--ssh-jump", [])).toThrow(/in a circle/);
  });
});

describe("a wait for a login", () => {
  const refusal = new LoginRefused("refused", "after boot", ["Try this."]);

  test("never owes OpenSSH the 15 s at which it shuts an address out", () => {
    const failures = new Failures();
    let owed = 0;
    for (let attempt = 0; attempt < 200; attempt++) {
      owed += 5000;
      expect(owed).toBeLessThan(14_000);
      owed = Math.max(0, owed - failures.add(refusal));
    }
  });

  test("blames a refusal, and not the dropped connections after it", () => {
    const failures = new Failures();
    for (const error of [new Error("no route"), refusal, new Error("dropped")]) failures.add(error);
    expect(failures.cause).toBe("refused (and since then: dropped). Try this.");
  });
});
