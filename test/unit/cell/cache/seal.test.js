import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { whileSealed } from "../../../../src/cell/cache/seal.ts";
import { CaptureError } from "../../../../src/providers/types.ts";
import { ConnectionLost } from "../../../../src/transport/types.ts";
import { REPO, tempDir, writeFiles } from "../../../support/project.js";

const KEY = "ssh-rsa RUNKEY";
const PWSH = path.join(REPO, ".venv/powershell/bin/pwsh");

/** A guest that records its scripts. `answers` are their statuses in turn, or errors to throw. */
function guestThat(...answers) {
  const scripts = [];
  async function run({ script }) {
    const answer = answers[scripts.push(script) - 1] ?? 0;
    if (answer instanceof Error) throw answer;
    return answer;
  }
  return { scripts, run, holdingLogin: (work) => work() };
}

const seal = (guest, capture, os_type = "linux") => whileSealed(guest, { os_type }, KEY, undefined, capture);

test("the key is put back on a new connection if the old one is lost", async () => {
  const guest = guestThat(0, new ConnectionLost("reset"));
  expect(await seal(guest, async () => "image")).toBe("image");
  expect(guest.scripts).toHaveLength(3);
});

test("the key is put back after a failed capture, unless the disk may yet be captured", async () => {
  for (const [error, scripts] of [
    [new Error("refused"), 2],
    [new CaptureError("no answer"), 1],
  ]) {
    const guest = guestThat();
    await expect(seal(guest, () => Promise.reject(error))).rejects.toMatchObject({ name: error.name });
    expect(guest.scripts).toHaveLength(scripts);
  }
});

test("no step may run on a machine whose key could not be put back", async () => {
  await expect(seal(guestThat(0, 1), async () => "image")).rejects.toBeInstanceOf(CaptureError);
});

test.skipIf(!fs.existsSync(PWSH))(
  "a Windows guest puts the key back by itself, but never during a later capture",
  async () => {
    const guest = guestThat();
    await seal(guest, async () => {}, "windows");
    const [sealScript, unsealScript] = guest.scripts.map((text) =>
      text.replace(/\[Microsoft\.Win32\.Registry]::\w+/g, "$hive"),
    );
    const dir = writeFiles(tempDir(), {
      "ssh/administrators_authorized_keys": `${KEY}\n`,
      "seal.ps1": sealScript,
      "unseal.ps1": unsealScript,
      "test.ps1": `$env:ProgramData = $PSScriptRoot; $env:SystemDrive = 'C:'
      $hive = New-Object psobject | Add-Member -PassThru ScriptMethod GetSubKeyNames {}
      function Write-VolumeCache {}
      function Start-Sleep {}
      function Invoke-CimMethod($ClassName, $MethodName, $Arguments) {
        $global:fallback = [Text.Encoding]::Unicode.GetString([Convert]::FromBase64String($Arguments.CommandLine.Split(' ')[-1]))
      }
      function Show($when) { "$when $(@(Get-Content ssh/* | Select-String RUNKEY).Count)" }
      ./seal.ps1; Show sealed
      Invoke-Expression $fallback; Show fallback
      ./unseal.ps1; Show unsealed
      $earlier = $fallback
      ./seal.ps1; Invoke-Expression $earlier; Show sealed-again`,
    });
    const env = {
      POWERSHELL_TELEMETRY_OPTOUT: "1",
      POWERSHELL_UPDATECHECK: "Off",
      DOTNET_SYSTEM_GLOBALIZATION_INVARIANT: "1",
    };
    const { stdout } = await execa(PWSH, ["-NoProfile", "-File", "test.ps1"], { cwd: dir, env, lines: true });
    expect(stdout).toEqual(["sealed 0", "fallback 1", "unsealed 1", "sealed-again 0"]);
  },
);
