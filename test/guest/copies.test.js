import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { listUpload } from "../../src/inputs/copies/upload.ts";
import { Masker } from "../../src/support/secrets/masker.ts";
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
    await guest.upload({ ...listUpload(root, copies), warn: (message) => warnings.push(message) });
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

  const warnings = [];
  beforeEach(() => void warnings.splice(0));
  const files = (...names) => writeFiles(tempDir(), Object.fromEntries(names.map((name) => [name, "new"])));

  /** Runs `work` on a guest whose sudo has these rules. */
  async function withSudoers(rules, work) {
    await host.root(`echo '${rules}' >/etc/sudoers.d/z`);
    await work().finally(() => host.root("rm /etc/sudoers.d/z"));
  }

  test("a file whose remote_path is a folder goes into it, as with cp", async () => {
    const guest = await copy(files("a"), [
      ["a", "/var/tmp"],
      ["a", "/usr/local/bin"],
    ]);
    expect(await out(guest, "cat /var/tmp/a /usr/local/bin/a")).toBe("newnew");
  });

  test("what root left at the destination is replaced, and what lies beside it is not touched", async () => {
    const guest = host.open();
    await sh(
      guest,
      "mkdir r; cd r; sudo sh -c 'umask 077; mkdir build; echo old | tee build/out build/other /tmp/sticky'",
    );
    await copy(files("t/build/out"), [["t", "r"]], guest);
    await copy(files("f"), [["f", "/tmp/sticky"]], guest);
    expect(
      await out(guest, "cat r/build/out /tmp/sticky; stat -c ' %U %a' r/build r/build/out r/build/other /tmp"),
    ).toBe("newnew admin 755\n admin 644\n root 600\n root 1777");
    expect(warnings).toEqual([]);
  });

  test("a link to a folder is followed, and no other link is written through", async () => {
    const guest = host.open();
    await sh(
      guest,
      "mkdir l data; chmod 700 data; echo old >victim; cd l; ln -s ~/data ~/victim .; ln ../victim hard; ln -s ../data large; ln -s /none gone",
    );
    const root = writeFiles(files("t/data/a", "t/victim", "t/hard", "t/gone/b"), { "t/large": Buffer.alloc(300_000) });
    await copy(root, [["t", "l"]], guest);
    expect(
      await out(guest, "ls -A data; cat victim l/{victim,hard,gone/b}; stat -c ' %F %a' l/data data l/large"),
    ).toBe("a\nold\nnewnewnew symbolic link 777\n directory 700\n regular file 644");
  });

  test("a file where a folder goes, and the reverse, is moved aside with a warning", async () => {
    const guest = host.open();
    await sh(guest, "mkdir -p k/{file,empty}; echo 1 >k/folder; echo 2 >k/file/kept; echo 3 >k/folder.replaced");
    await copy(files("t/file", "t/empty", "t/folder/a"), [["t", "k"]], guest);
    expect(await out(guest, "cd k; cat folder.replaced~ file.replaced/kept folder.replaced file empty folder/a")).toBe(
      "1\n2\n3\nnewnewnew",
    );
    expect(warnings).toEqual([
      expect.stringContaining("now /home/admin/k/file.replaced"),
      expect.stringContaining("k/folder was"),
    ]);
  });

  test.each([
    ["t", "/", /\/etc is not a file, and may belong to the system/],
    ["t", "/etc/ssh/sshd_config", /sshd_config is not a folder/],
    ["t/etc", "/dev/null", /\/dev\/null is a device/],
  ])("%s is not copied to %s, and nothing is changed", async (from, to, message) => {
    const guest = host.open();
    await expect(copy(files("t/etc", "t/a/b"), [[from, to]], guest)).rejects.toThrow(message);
    expect(await out(guest, "ls -d /a ~/.provision-*; stat -c %F /etc /etc/ssh/sshd_config /dev/null")).toBe(
      "directory\nregular file\ncharacter special file",
    );
  });

  test("sudo's tight umask and its need of a terminal are no obstacle", async () => {
    const root = tree();
    for (const [to, more] of [
      ["/opt/tight/a", ""],
      ["/opt/tty/a", ",requiretty"],
    ]) {
      await withSudoers(`Defaults umask=0077${more}`, async () => {
        const guest = await copy(root, [["tree", to]]);
        expect(await out(guest, `ls -d ~/.provision-*; ${listing(to)}`)).toBe(LISTED);
      });
    }
  });

  test("without sudo, read-only and running files are replaced, and a writable one is written in place", async () => {
    const guest = host.open();
    await sh(
      guest,
      "mkdir -p n/sub; cp /bin/sleep n/run; n/run 60 >/dev/null 2>&1 & echo old >n/sub/a; chmod 444 n/sub/a; chmod 555 n/sub n; sudo install -o admin /dev/null /etc/mine",
    );
    const root = files("t/run", "t/sub/a", "t/ro/b");
    fs.chmodSync(`${root}/t/ro`, 0o555);
    await withSudoers("admin ALL=(ALL) PASSWD:ALL", async () => {
      await copy(root, [["t", "n"]], guest);
      await copy(root, [["t/run", "/etc/mine"]], guest);
      await expect(copy(root, [["t", "/opt/no"]], guest)).rejects.toThrow(
        "/opt is not writable, and sudo is not allowed",
      );
    });
    fs.chmodSync(`${root}/t/ro`, 0o755);
    expect(await out(guest, "cat n/{run,sub/a,ro/b} /etc/mine; stat -c ' %a' n n/sub n/ro")).toBe(
      "newnewnewnew 555\n 755\n 555",
    );
  });

  test("a folder of the system that the login user may not enter stays so, with a warning", async () => {
    const guest = await copy(files("f"), [["f", "/root/sub/f"]]);
    expect(await out(guest, "sudo cat /root/sub/f; stat -c ' %U %a' /root")).toBe("new root 700");
    expect(warnings).toEqual([expect.stringContaining("may not enter /root")]);
  });

  test("a file goes into a folder that only root can see, beside another copy that needs root", async () => {
    await host.root("mkdir -p /var/closed/inner; chmod 700 /var/closed");
    await copy(files("f"), [
      ["f", "/opt/first"],
      ["f", "/var/closed/inner"],
    ]);
    expect(await host.root("cat /opt/first /var/closed/inner/f")).toBe("newnew");
  });

  test("a mounted file is written as it stands", async () => {
    const guest = await copy(files("f"), [["f", "/run/.containerenv"]]);
    expect(await out(guest, "cat /run/.containerenv; ls -A /run | grep provision-part")).toBe("new");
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
    await host.root("! ls -A /dev/shm | grep -E 'big|provision'");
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

  test("downloads take wildcards, braces and ~, and a listed path that matches nothing is named", async () => {
    await host.root(
      "mkdir -p /tmp/lg/x/y; cd /tmp/lg; touch a.log 'b c.log' d.txt .e.log x/y/f.out 1.1 2.1 '[z]' '$(touch pwned)q' ~admin/g.err",
    );
    const into = tempDir();
    const paths = [
      "/tmp/lg/*.log",
      "/tmp/lg/**/*.out",
      "/tmp/lg/{1,3}.[!a-z]",
      "/tmp/lg/[z]",
      "~/?.err",
      "/tmp/lg/$(touch pwned)*",
    ];
    const expected = [...paths, "/tmp/lg/*.none", "/none"];
    expect(await download([...expected, "/default"], into, { expected })).toEqual([
      "download_logs: /tmp/lg/*.none matched nothing on the guest",
      "download_logs: /none matched nothing on the guest",
    ]);
    const found = ["$(touch pwned)q", "1.1", "[z]", "a.log", "b c.log", "x/y/f.out"].map((name) => `tmp/lg/${name}`);
    expect(filesUnder(into)).toEqual(["home/admin/g.err", ...found]);
  });

  test("a download's pattern cannot take exponential time", async () => {
    const [deep, long] = ["d/".repeat(15), "a".repeat(200)];
    await host.root(`mkdir -p /tmp/deep/${deep}; touch /tmp/deep/${deep}x.log /tmp/deep/${long}`);
    const into = tempDir();
    const paths = [`/tmp/deep/${"**/".repeat(40)}*.log`, `/tmp/deep/${"*a".repeat(60)}b`, "/tmp/deep/{1..999}/*"];
    expect(await download(paths, into, { expected: paths })).toHaveLength(2);
    expect(filesUnder(into)).toEqual([`tmp/deep/${deep}x.log`]);
  });

  // SFTP cannot use sudo.
  if (way === "tar")
    test("root looks for logs where the login user cannot, and each name of a file comes", async () => {
      await host.root("mkdir -m 700 /var/log/closed; cd /var/log/closed; echo a >a.log; ln -s a.log now.log; touch b");
      for (const [pattern, names] of [
        ["*.log", ["a.log", "now.log"]],
        ["b", ["b"]],
      ]) {
        const into = tempDir();
        await download([`/var/log/closed/${pattern}`], into);
        expect(filesUnder(`${into}/var/log/closed`)).toEqual(names);
      }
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
