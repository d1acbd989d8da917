import fs from "node:fs";
import { expect, test } from "vitest";
import { out, sh, sharedHost } from "../support/guest.js";
import { filesUnder, step } from "../support/project.js";
import { drySandbox, logOf } from "../support/sandbox.js";

const host = sharedHost();

const byHand = ({ logDir, vm }) => sh(host.open(), fs.readFileSync(`${logDir}/${vm}_provision_script.log`, "utf8"));
const said = (text) => text.match(/^said .*?(?=\r?$)/gm);

test("interpreter and login_shell hold in the run and in the script that it leaves", async () => {
  const look = 'echo "said ${FROM_PROFILE-unset} $(command -v tool || echo none) $DD_colour $PWD"';
  const box = drySandbox().recipes({
    setUp: `echo 'export FROM_PROFILE=set DD_colour=wrong; false; cd /' | sudo tee /etc/profile.d/a.sh
      mkdir -p .local/bin; cp /bin/true .local/bin/tool`,
    plain: look,
    login: step(look, { login_shell: true, strict: true }),
    terminal: step(look, { login_shell: true, pty: true }),
    perl: step(`my @in = <STDIN>; print "said $ENV{DD_colour} $ENV{FROM_PROFILE} it's @in\\n"; exit 7`, {
      interpreter: "perl -w",
      login_shell: true,
      ok_exit_codes: [7],
    }),
    ignored: "#!/bin/bash -e\nfalse\necho said on; ! ls -A | grep provision-",
  });
  const result = await box.pass(host.flags);
  const logged = "said set /home/admin/.local/bin/tool teal /home/admin";
  const expected = ["said unset none teal /home/admin", logged, logged, "said teal set it's ", "said on"];
  expect(said(logOf(result))).toEqual(expected);
  expect(result.warnings).toEqual([expect.stringMatching(/^step ignored: the line "#!\/bin\/bash -e" is ignored/)]);
  const { status, stdout } = await byHand(result);
  expect([status, said(stdout)]).toEqual([0, expected]);
});

test.each([
  [{ interpreter: "bash -e" }, "false\ntrue", 1],
  [{ interpreter: "sh", strict: true }, "false\ntrue", 1],
  [{ interpreter: "no-such-program" }, "true", 127],
])("a step with %j fails, and so does its script", async (options, script, exitCode) => {
  const { result } = await drySandbox()
    .recipes({ a: step(script, options) })
    .run(host.flags);
  expect(result.steps[0]).toMatchObject({ status: "failed", exitCode });
  expect((await byHand(result)).status).toBe(exitCode);
  expect(await out(host.open(), "ls -A | grep provision-")).toBe("");
});

test.each(["exit 0", "exec sh", "cat >/dev/null"])("a profile with `%s` does not pass for the step", async (line) => {
  const guest = host.open();
  await sh(guest, `echo '${line}' >.bash_profile`);
  const outcome = await sh(guest, "exit 3", { loginShell: true }).catch((error) => error.message);
  await sh(guest, "rm .bash_profile");
  expect(outcome).toMatch(/the login shell ended with status \d+ before the command did/);
});

test("a project that copies itself is cached on its second run, and what matched nothing is named", async () => {
  const copy_files = [{ local_path: ".", remote_path: "project", exclude: ["node_modules"] }, { local_path: "*.ini" }];
  const box = drySandbox().recipes(
    { a: step({ copy_files, "remote-command": "ls project >~/listing.log" }, { cache: true }) },
    { weblog: { download_logs: ["~/*.log", "/tmp/lg/*.log"] }, files: { "node_modules/x": "" } },
  );
  const first = await box.pass(host.flags);
  expect(first.warnings).toEqual([
    "step a: copy source *.ini matches nothing",
    "download_logs: /tmp/lg/*.log matched nothing on the guest",
  ]);
  expect(filesUnder(`${first.logDir}/home`)).toEqual(["admin/listing.log"]);
  expect(fs.readFileSync(`${first.logDir}/home/admin/listing.log`, "utf8")).toBe("provisions\nweblogs\n");
  expect((await box.pass(host.flags)).steps[0].status).toBe("cached");
});
