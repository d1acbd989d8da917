import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { makeKeyPair } from "../../../../src/transport/ssh/keys.ts";
import { LoginRefused } from "../../../../src/transport/ssh/login/failures.ts";
import { inspectKey } from "../../../../src/transport/ssh/login/key-files.ts";
import { lookUpHost } from "../../../../src/transport/ssh/login/known-hosts.ts";
import { LoginBackoff } from "../../../../src/transport/ssh/login/login-backoff.ts";
import { keygen, publicKeyOf, SshHome } from "../../../support/ssh-home.js";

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
      const { publicKey, privateKey, unusable } = inspectKey(named);
      expect([publicKey, Boolean(privateKey), unusable]).toEqual([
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

describe("a wait for a login", () => {
  const refusal = new LoginRefused("refused", "while booting", ["Try this."]);

  test("stays below the 15 s of penalties at which OpenSSH blocks an address", () => {
    const backoff = new LoginBackoff();
    let penalty = 0;
    for (let attempt = 0; attempt < 200; attempt++) {
      penalty += 5000;
      expect(penalty).toBeLessThan(14_000);
      penalty = Math.max(0, penalty - backoff.add(refusal));
    }
  });

  test("reports a refusal, and not the dropped connections after it", () => {
    const backoff = new LoginBackoff();
    for (const error of [new Error("no route"), refusal, new Error("dropped")]) backoff.add(error);
    expect(backoff.cause).toBe("refused (and since then: dropped). Try this.");
  });
});
