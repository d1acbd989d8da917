import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { throwawayHost } from "../support/guest.js";
import { addPowerShell, hasPowerShell } from "../support/powershell.js";
import { cached, step } from "../support/project.js";
import { drySandbox, sandbox, statusesOf } from "../support/sandbox.js";

const KEY = "0123456789abcdef0123456789abcdef";
const healthy = (spec = null) => ({ provision: { checks: [{ id: "healthy", healthy: spec }] } });

function evidenceOf({ logDir }) {
  const dir = path.join(logDir, "evidence");
  const names = fs.existsSync(dir) ? fs.readdirSync(dir) : [];
  return Object.fromEntries(names.map((name) => [name, fs.readFileSync(path.join(dir, name), "utf8")]));
}

/** A service that a signal ends, a core dump, and a denial as auditd writes it. */
const harmBy = (name) => `
echo 'kill -SEGV $$' >/var/tmp/crash
sudo systemd-run --wait --unit=${name} sh /var/tmp/crash
mkdir ${name}; (cd ${name}; ulimit -c unlimited; sh /var/tmp/crash; true) 2>/dev/null
sudo mkdir -p /var/log/audit
echo "type=AVC msg=audit($(date +%s.%3N):7): avc:  denied  { read } for comm=${name}" | sudo tee -a /var/log/audit/audit.log >/dev/null`;

// Elsewhere the host takes the core dumps of its containers.
const dumpsCore = fs.readFileSync("/proc/sys/kernel/core_pattern", "utf8").trim() === "core";
const signsOf = (name) =>
  [
    expect.stringMatching(`^crash: ${name}.service: Main process exited, code=\\w+, status=11/SEGV$`),
    `failed unit: ${name}.service`,
    dumpsCore && expect.stringMatching(`^core dump: /home/admin/${name}/core`),
    `SELinux denial: denied { read } for comm=${name}`,
  ].filter(Boolean);

function expectExactly(lines, expected) {
  expect(lines).toEqual(expect.arrayContaining(expected));
  expect(lines).toHaveLength(expected.length);
}

test("a failed step leaves evidence that is masked, bounded and listed, and a resume that passes removes it", async () => {
  const box = sandbox({ DD_API_KEY_ONBOARDING: KEY }).recipes({
    litter: `
      logger "the key is $DD_API_KEY"
      sudo systemd-run --wait --unit=app sh -c 'echo cannot bind; exit 1'
      yes "$DD_API_KEY" | head -n 100000 | sudo tee /var/log/cloud-init.log >/dev/null
      printf '%s\\n' 'Jan 1 box kernel: [1.0] of the host' 'Jan 1 box cron: of the guest' | sudo tee /var/log/syslog
      printf '#!/bin/sh\\necho Running; printf %%.20s %s; sleep 600' "$DD_API_KEY" | sudo tee /usr/bin/datadog-agent >/dev/null
      sudo chmod +x /usr/bin/datadog-agent`,
    install: "test -e again || { touch again; exit 7; }",
  });
  const { exitCode, result } = await box.run(["--keep-on-failure"]);
  expect(exitCode).toBe(1);
  expect(result.failure).toMatchObject({ step: "install", message: expect.stringContaining("exit code 7") });
  const evidence = evidenceOf(result);
  expect(evidence).toMatchObject({
    "journal.log": expect.stringContaining("the key is ***"),
    "failed-units.log": expect.stringContaining("cannot bind"),
    "cloud-init.log": expect.stringMatching(/^\[the beginning is left out]\n/),
    "syslog.log": "Jan 1 box cron: of the guest\n",
    "agent-status.log": expect.stringMatching(/^Running\n\[stopped after 10 seconds]/),
  });
  expect(evidence).not.toHaveProperty(["dmesg.log"]);
  expect(evidence["cloud-init.log"]).not.toMatch(/\n.*[0-9a-f]/);
  expect(Object.values(evidence).join()).not.toContain(KEY.slice(0, 12));
  expect((await box.cli(["logs"])).stderr).toContain(path.join("evidence", "journal.log"));

  expect((await box.cli(["resume"])).exitCode).toBe(0);
  expect(Object.keys(evidenceOf(result))).toEqual(["harm.log"]);
});

test("harm is a warning on the cell that did it, and not on a later one that starts from its image", async () => {
  const box = sandbox().recipes({ harm: cached(harmBy("baked")) });
  expectExactly((await box.pass()).warnings, signsOf("baked"));
  const later = await box.recipes({ harm: cached(harmBy("baked")) }, healthy()).pass();
  expect(statusesOf(later.steps).harm).toBe("cached");
  expect(later.warnings).toEqual([]);
  expect(evidenceOf(later)).toEqual({});
});

test("a healthy check fails for harm from before a reboot that empties the journal, also when it is resumed", async () => {
  const steps = {
    volatile: `printf '[Journal]\\nStorage=volatile\\n' | sudo tee /etc/systemd/journald.conf
      sudo systemctl restart systemd-journald`,
    harm: `${harmBy("early")}\nsh /var/tmp/crash; rm -f core`,
    reboot: step("sudo systemd-run --wait --unit=late sh /var/tmp/crash; sudo systemctl reboot", { reboot: true }),
  };
  const box = sandbox().recipes(steps, healthy());
  const { exitCode, result } = await box.run(["--keep-on-failure"]);
  expect(exitCode).toBe(1);
  expect(result.failure).toMatchObject({ kind: "check", message: expect.stringContaining("early.service") });
  expectExactly(evidenceOf(result)["harm.log"].trim().split("\n"), [
    ...signsOf("early"),
    expect.stringMatching(/^crash: .*Segmentation fault.* sh \/var\/tmp\/crash$/),
    expect.stringMatching(/^crash: late.service/),
  ]);

  box.recipes(steps, healthy({ ignore: ["crash: ", "core dump", "SELinux"] }));
  expect((await box.json(["resume"])).result.failure.message).toBe("failed unit: early.service");
  box.recipes(steps, healthy({ ignore: ["crash: ", "early"] }));
  expect((await box.cli(["resume"])).exitCode).toBe(0);
});

test("on an existing host only the run's own harm counts, and without sudo the host cannot be called healthy", async () => {
  const host = await throwawayHost();
  const box = drySandbox();
  for (const name of ["first", "second"])
    expectExactly((await box.recipes({ harm: harmBy(name) }).pass(host.flags)).warnings, signsOf(name));

  // A container has no kernel messages of its own, so these are logged under a name that the scan also reads.
  const kernel = {
    "node[412]: segfault at 0 ip 00007f1c sp 00007ffd error 4 in libc.so.6": "crash",
    "traps: java[9] general protection fault ip:7f sp:7f error:0 in launcher.so": "crash",
    "Out of memory: Killed process 77 (pip) total-vm:9kB, anon-rss:8kB": "OOM kill",
  };
  const lines = [...Object.keys(kernel), "app.service: Main process exited, code=killed, status=15/TERM"];
  const logged = await box
    .recipes({ log: lines.map((line) => `logger -t systemd '${line}'`).join("\n") })
    .pass(host.flags);
  expect(logged.warnings).toEqual(Object.entries(kernel).map(([line, kind]) => `${kind}: ${line}`));

  await host.root("rm /etc/sudoers.d/*");
  const { exitCode, result } = await box.recipes({}, healthy()).run(host.flags);
  expect(exitCode).toBe(1);
  expect(result.failure.message).toMatch(/^harm cannot be ruled out: the login user has no sudo/);
  expect(evidenceOf(result)["resources.log"]).toContain("sshd");
});

describe.skipIf(!hasPowerShell)("on Windows", () => {
  // PowerShell loads this module for the two commands that only Windows has. Steps add events to a file.
  const STAND_INS = `
function Get-WinEvent($FilterHashtable, $MaxEvents) {
  Get-Content /tmp/events | ConvertFrom-Json | Where-Object { $_.LogName -in $FilterHashtable.LogName } |
    Where-Object { $_.TimeCreated -ge $FilterHashtable.StartTime -and (!$FilterHashtable.Id -or $_.Id -in $FilterHashtable.Id) }
}
function Get-CimInstance { 'app', 'idle' | ForEach-Object { @{ Name = $_; State = 'Stopped'; ExitCode = $_ -eq 'app' ? 1067 : 1077 } } }
function Add-Event($LogName, $ProviderName, $Id, $Message) {
  $PSBoundParameters + @{ TimeCreated = Get-Date } | ConvertTo-Json -Compress | Add-Content /tmp/events
}`;

  test("a failed cell has its event logs and failed services, and warns of the crashes since it began", async () => {
    const host = await throwawayHost();
    await addPowerShell(host);
    const module = "/usr/local/share/powershell/Modules/StandIns";
    await host.root(`mkdir -p ${module}; cat >${module}/StandIns.psm1 <<'END'${STAND_INS}\nEND
      pwsh -c "Add-Event Application 'Application Error' 1000 'before the run'"; chmod 666 /tmp/events`);
    const install = `Add-Event Application 'Application Error' 1000 "Faulting application: w3wp.exe\`n$env:DD_API_KEY"
      Add-Event Application 'Another program' 1000 'all is well'
      Add-Event System 'Service Control Manager' 7023 'The app service terminated'
      exit 5`;
    const box = drySandbox({ DD_API_KEY_ONBOARDING: KEY }).recipes({ install });
    const { exitCode, result } = await box.run([...host.flags, "--vm-only", "windows_server_2022_amd64"]);
    expect(exitCode).toBe(1);
    expect(result.warnings).toEqual([
      "crash: Faulting application: w3wp.exe ***",
      "failed service: The app service terminated",
    ]);
    expect(evidenceOf(result)).toMatchObject({
      "events-application.log": expect.stringContaining("Application Error 1000: Faulting application: w3wp.exe\n***"),
      "events-system.log": expect.stringContaining("7023: The app service terminated"),
      "failed-services.log": expect.stringMatching(/^app: Stopped, exit code 1067, \s*$/),
    });
  });
});
