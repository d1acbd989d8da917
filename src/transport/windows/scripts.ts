import { readAsset } from "../../support/files.js";
import { withLastStatus } from "../../support/powershell-status.js";
import { powershellExports, powershellQuote } from "../../support/quote.js";
import type { Command } from "../types.js";

// Without a byte-order mark, Windows PowerShell reads a script in the machine's code page.
const BOM = "\ufeff";

const FLAGS = ["-NonInteractive", "-ExecutionPolicy", "Bypass", "-File"];

/** The same words in cmd.exe and in PowerShell, either of which may be the login shell. */
export const fileCommand = (file: string): string => `powershell -NoProfile ${FLAGS.join(" ")} ${file}`;

export const stepFile = ({ script, strict }: Command): string => BOM + withLastStatus(script, strict);

export function wrapperFile(token: string, step: string, { env = {}, strict, loginShell }: Command): string {
  return `${BOM}$provisionToken = '${token}'
$provisionStep = Join-Path $PSScriptRoot ${powershellQuote(step)}
$provisionFlags = ${(loginShell ? FLAGS : ["-NoProfile", ...FLAGS]).map(powershellQuote).join(", ")}
$provisionSetUp = {
$ErrorActionPreference = '${strict ? "Stop" : "Continue"}'
${powershellExports(env)}}
${readAsset("powershell/wrapper.ps1")}`;
}

export function attachFile(env: Record<string, string>, script?: string): string {
  const start = `Remove-Item -LiteralPath $PSCommandPath -Force\n${powershellExports(env)}`;
  return BOM + (script ? withLastStatus(start + script) : start);
}

export const FACTS = `$os = Get-CimInstance Win32_OperatingSystem
"$($os.Caption)|$env:PROCESSOR_ARCHITECTURE|$($os.LastBootUpTime.ToString('o'))"`;

/** A path as Windows' SFTP server wants it. */
export const sftpPath = (name: string): string => name.replaceAll("\\", "/").replace(/^[A-Za-z]:/, "/$&");
