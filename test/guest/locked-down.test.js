import fs from "node:fs";
import { expect, test } from "vitest";
import { listUpload } from "../../src/inputs/copies/upload.ts";
import { Masker } from "../../src/support/secrets/masker.ts";
import { out, sh, throwawayHost } from "../support/guest.js";
import { filesUnder, step, tempDir, writeFiles } from "../support/project.js";
import { drySandbox, logOf } from "../support/sandbox.js";

const upload = (guest, remotePath) =>
  guest.upload(listUpload(writeFiles(tempDir(), { f: "text" }), [{ localPath: "f", remotePath }]));

test("a login shell that is not bash hands over to bash, and sh serves where there is none", async () => {
  const host = await throwawayHost();
  const guest = host.open();
  await sh(guest, "sudo usermod -s /bin/dash admin");
  expect(await out(guest, "echo ${BASH_VERSION:+bash} $SHELL")).toBe("bash /bin/dash");
  await sh(guest, "sudo rm -f /usr/bin/bash /bin/bash /usr/bin/stat /bin/stat");
  guest.close();
  expect(await sh(guest, 'echo ${BASH_VERSION:-sh} "$DD_x"; false; exit 3', { env: { DD_x: "a 'b'" } })).toEqual({
    status: 3,
    stdout: "sh a 'b'\n",
    stderr: "",
  });
  expect((await sh(guest, "false; true", { strict: true })).status).toBe(1);
  // With no stat to tell whether a login changed, each step gets a new one.
  await sh(guest, "echo NEW=1 | sudo tee -a /etc/environment");
  expect(await out(guest, "echo $NEW")).toBe("1");
});

test("a guest with no sudo, one session, no SFTP, no forwarding, no writable folder and a chatty shell", async () => {
  const host = await throwawayHost();
  await host.root(`rm /etc/sudoers.d/provision-user; sed -i /^Subsystem/d /etc/ssh/sshd_config
    printf 'MaxSessions 1\\nAllowTcpForwarding no\\n' >/etc/ssh/sshd_config.d/tight.conf; systemctl restart ssh
    sed -i '1i echo Welcome {friend}; cd /' ~admin/.bashrc; mkdir /var/log/datadog; echo log >/var/log/datadog/a.log`);
  await upload(host.open(), null);
  await expect(upload(host.open(), "/etc/f")).rejects.toThrow(/not writable, and sudo is not allowed/);
  await expect(host.open().forward(22)).rejects.toThrow(/cannot connect to port 22/);

  await host.root("chmod 555 /tmp /dev/shm ~admin");
  const box = drySandbox().recipes({ a: 'cat f; echo " in $PWD"', b: "sleep 100 &", c: "true" });
  const result = await box.pass(host.flags);
  expect(result.components).toEqual({ demo: "1.0.0" });
  expect(logOf(result)).toContain("text in /home/admin");
  expect(fs.readFileSync(`${result.logDir}/var/log/datadog/a.log`, "utf8")).toBe("log\n");

  box.recipes({ slow: step("sleep 4321", { timeout: "1s" }) });
  expect((await box.run(host.flags)).result.failure.message).toBe("timed out after 1s");
  await host.root("! pgrep -f 'sleep 432[1]'");
});

test("steps and SFTP share however few sessions sshd allows", async () => {
  const host = await throwawayHost();
  await host.root("rm /usr/bin/tar; mkdir /var/log/app; touch /var/log/app/a");
  for (const limit of [1, 2, 3]) {
    await host.root(`echo MaxSessions ${limit} >/etc/ssh/sshd_config.d/few.conf; systemctl restart ssh`);
    const [guest, into] = [host.open(), tempDir()];
    await guest.holdingLogin(async () => {
      await upload(guest, `f${limit}`);
      for (const _ of [1, 2]) expect(await out(guest, `cat f${limit}`, { merged: true })).toBe("text");
      await guest.download({ paths: ["/var/log/app"], into, filter: () => new Masker([]).byteFilter() });
    });
    expect(filesUnder(into)).toEqual(["var/log/app/a"]);
  }
});

test("a login that runs no commands fails with what it said", async () => {
  const host = await throwawayHost();
  await host.root("usermod -s /usr/sbin/nologin admin");
  await expect(sh(host.open({ connectTimeoutMs: 4000 }), "true")).rejects.toThrow(
    /This account is currently not available/,
  );
});

test("a guest whose tar lies cannot write outside what was asked for", async () => {
  const host = await throwawayHost();
  await host.root(`mkdir -p /var/log/app; cd /var/log/app; for n in 1 2 3 4 5; do echo x >$n; done; ln -s /tmp link
    tar -cPf /evil.tar --transform='s,^1,../../escaped,;s,^2,/absolute,;s,^3,result.json,;s,^4,var/log/app/../../../../up,;s,^link,var/log/app/link,;s,^5,var/log/app/link/through,' 1 2 3 4 link 5
    printf '#!/bin/sh\\ncat /evil.tar' >/usr/bin/tar`);
  const parent = tempDir();
  const warnings = await host
    .open()
    .download({ paths: ["/var/log/app"], into: `${parent}/a/b/c`, filter: () => new Masker([]).byteFilter() });
  expect(filesUnder(parent)).toEqual(["a/b/c/var/log/app/link/through"]);
  expect(fs.lstatSync(`${parent}/a/b/c/var/log/app/link`).isDirectory()).toBe(true);
  expect(warnings).toHaveLength(4);
});
