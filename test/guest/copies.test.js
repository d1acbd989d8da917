import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { listUpload } from "../../src/plan/copies.ts";
import { Masker } from "../../src/support/mask.ts";
import { ConnectionLost } from "../../src/transport/types.ts";
import { out, sh, sharedHost } from "../support/guest.js";
import { filesUnder, tempDir, writeFiles } from "../support/project.js";
import { startRelay } from "../support/relay.js";
import { until } from "../support/sandbox.js";

describe.each(["tar", "SFTP"])("with %s", (way) => {
  const host = sharedHost();
  beforeAll(() => way === "SFTP" && host.root("rm /usr/bin/tar /bin/tar -f"));

  async function copy(root, pairs, guest = host.open()) {
    const copies = pairs.map(([localPath, remotePath = null]) => ({ localPath, remotePath }));
    await guest.upload(listUpload(root, copies));
    return guest;
  }

  function tree() {
    const root = writeFiles(tempDir(), { "tree/run.sh": "#!/bin/sh", "tree/sub/private": "p" });
    fs.mkdirSync(path.join(root, "tree/empty"));
    for (const [name, mode] of [
      ["", 0o777],
      ["run.sh", 0o755],
      ["sub", 0o750],
      ["sub/private", 0o600],
      ["empty", 0o755],
    ]) {
      fs.chmodSync(path.join(root, "tree", name), mode);
    }
    fs.symlinkSync("run.sh", path.join(root, "tree/link"));
    fs.symlinkSync("/nowhere", path.join(root, "tree/dangling"));
    return root;
  }
  const listing = (dir) => `cd ${dir}; find run.sh sub empty link dangling -printf '%p %m %y %u %l\\n'`;
  const LISTED =
    "run.sh 755 f admin \nsub 750 d admin \nsub/private 600 f admin \nempty 755 d admin \nlink 777 l admin run.sh\ndangling 777 l admin /nowhere";

  test("a file lands under its own name, or at remote_path with its parents made", async () => {
    const root = writeFiles(tempDir(), { "deep/a.txt": "a" });
    const guest = await copy(root, [
      ["deep/a.txt"],
      ["deep/a.txt", "x/y/b.txt"],
      ["deep/a.txt", "~/into/"],
      ["deep/a.txt", "/tmp/c"],
    ]);
    expect(await out(guest, "cat a.txt x/y/b.txt into/a.txt /tmp/c; ls -A | grep provision")).toBe("aaaa");
  });

  test("a folder's contents land in the home folder, whose own mode stays", async () => {
    await host.root("chmod 710 /home/admin");
    const guest = await copy(tree(), [["tree"]]);
    expect(await out(guest, listing("~"))).toBe(LISTED);
    expect(await out(guest, "stat -c %a ~")).toBe("710");
  });

  test("a tree goes where only root may write, twice, and belongs to the login user", async () => {
    const root = tree();
    await copy(root, [["tree", "/opt/a/b"]]);
    const guest = await copy(root, [
      ["tree/", "/opt/a/b/"],
      ["tree/run.sh", "/etc/one.sh"],
    ]);
    expect(await out(guest, listing("/opt/a/b"))).toBe(LISTED);
    expect(await out(guest, "stat -c %U /opt /opt/a/b /etc /etc/one.sh")).toBe("root\nadmin\nroot\nadmin");
  });

  test("a tree copied over the root takes no system folder and replaces no link to one", async () => {
    const guest = await copy(writeFiles(tempDir(), { "t/etc/x.conf": "x", "t/lib/y": "y" }), [["t", "/"]]);
    expect(await out(guest, "stat -c '%U %F' /etc /lib; cat /etc/x.conf /usr/lib/y")).toBe(
      "root directory\nroot symbolic link\nxy",
    );
  });

  test("later entries overwrite earlier ones", async () => {
    const root = writeFiles(tempDir(), { "one/same": "1", "one/kept": "k", "two/same": "2", three: "3" });
    const guest = await copy(root, [
      ["one", "o"],
      ["two", "o"],
      ["one/same", "f"],
      ["three", "f"],
    ]);
    expect(await out(guest, "cat o/same o/kept f")).toBe("2k3");
  });

  test("odd names stay text", async () => {
    const names = [
      "a b",
      "é☃",
      "-rf",
      "$(touch pwned)",
      "it's",
      "new\nline",
      "back\\slash",
      "*",
      `${"long/".repeat(40)}${"n".repeat(200)}`,
    ];
    const root = writeFiles(tempDir(), Object.fromEntries(names.map((name) => [`t/${name}`, "x"])));
    const guest = await copy(root, [["t", "odd $(dir) 'x'"]]);
    const found = await out(guest, `cd "odd \\$(dir) 'x'" && find . -type f -printf '%P\\0'; ls ~/pwned`);
    expect(found.split("\0").slice(0, -1).sort()).toEqual(names.sort());
  });

  test("a large binary file arrives whole", async () => {
    const bytes = randomBytes(5_000_001);
    const guest = await copy(writeFiles(tempDir(), { blob: bytes }), [["blob"]]);
    expect(await out(guest, "sha256sum blob*")).toBe(`${createHash("sha256").update(bytes).digest("hex")}  blob`);
  });

  test("a file is not put in place of a folder", async () => {
    await expect(copy(writeFiles(tempDir(), { a: "" }), [["a", "/var/tmp"]])).rejects.toThrow(
      /is a folder; end remote_path with \//,
    );
  });

  test("a copy that changes a login is seen by the next command", async () => {
    const guest = await copy(writeFiles(tempDir(), { limits: "admin soft nofile 555\n" }), [
      ["limits", "/etc/security/limits.d/b.conf"],
    ]);
    expect(await out(guest, "ulimit -n")).toBe("555");
  });

  test("a connection lost midway fails the copy and leaves nothing under the file's name", async () => {
    const onConnection = (client) => void client.on("data", () => client.bytesRead > 3e6 && client.resetAndDestroy());
    const relay = await startRelay(host, { onConnection });
    onTestFinished(relay.close);
    const root = writeFiles(tempDir(), { cut: randomBytes(2e7) });
    await expect(copy(root, [["cut"]], host.open({}, { port: relay.port }))).rejects.toThrow(ConnectionLost);
    await until(() => host.root("! pgrep -x 'tar|sftp-server'"));
    expect((await sh(host.open(), "test -e cut")).status).toBe(1);
  });

  test("a full disk on the guest is named", async () => {
    // A container has 64 MiB of /dev/shm.
    const root = writeFiles(tempDir(), { big: Buffer.alloc(70 * 2 ** 20) });
    await expect(copy(root, [["big", "/dev/shm/big"]])).rejects.toThrow(
      /cannot copy the files: .*(No space left|Wrote only)/s,
    );
    await host.root("test ! -e /dev/shm/big; rm -f /dev/shm/big*");
  });

  const download = (paths, into, limits) =>
    host.open().download({ paths, into, filter: () => new Masker(["hunter2"]).byteFilter(), ...limits });

  test("logs come down with secrets masked, and missing paths are no error", async () => {
    await host.root(
      "mkdir -p /var/log/app/sub; printf 'key hunter2\\377' >/var/log/app/sub/a.log; echo b >~admin/b.log",
    );
    const into = tempDir();
    expect(await download(["/var/log/app", "/var/log/none", "b.log"], into)).toEqual([]);
    expect(filesUnder(into)).toEqual(["home/admin/b.log", "var/log/app/sub/a.log"]);
    expect(fs.readFileSync(path.join(into, "var/log/app/sub/a.log"), "latin1")).toBe("key ***\xff");
  });

  test("a download makes no links or devices here, and stops at its limit", async () => {
    await host.root("mkdir /var/log/odd; cd /var/log/odd; ln -s /dev/zero zero; mkfifo pipe; truncate -s 50G huge");
    const into = tempDir();
    expect(await download(["/var/log/odd"], into, { maxBytes: 2 ** 20 })).toEqual([
      expect.stringContaining("limit of 1 MiB"),
    ]);
    expect(fs.readdirSync(path.join(into, "var/log/odd"))).toEqual(["huge"]);
    expect(fs.statSync(path.join(into, "var/log/odd/huge")).size).toBe(2 ** 20);
  });
});
