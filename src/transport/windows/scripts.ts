import { withLastStatus } from "../../support/powershell-status.js";
import { powershellExports, powershellQuote } from "../../support/quote.js";
import type { Command } from "../types.js";

// Without a byte-order mark, Windows PowerShell reads a script in the machine's code page.
const BOM = "\ufeff";

/** The same words in cmd.exe and in PowerShell, either of which may be the login shell. */
export const fileCommand = (file: string, loadsProfiles = false): string =>
  `powershell ${loadsProfiles ? "" : "-NoProfile "}-NonInteractive -ExecutionPolicy Bypass -File ${file}`;

export const stepFile = ({ script, strict }: Command): string => BOM + withLastStatus(script, strict);

/**
 * Reports the status as a mark, because a PowerShell login shell turns every failure into 1. It starts itself again
 * for the step: a `try` would outlive a `throw` too, but inside one even a missing command ends the script.
 */
export const wrapperFile = (
  token: string,
  step: string,
  { env = {}, strict, loginShell }: Command,
): string => `${BOM}$provisionStep = Join-Path $PSScriptRoot ${powershellQuote(step)}
try { [Console]::OutputEncoding = New-Object System.Text.UTF8Encoding $false } catch {}
if (-not $args) {
  function Send-Mark($stream, $text) { $stream.Write([string][char]30 + "${token} $text" + [char]10); $stream.Flush() }
  Send-Mark ([Console]::Out) "start $PID"
  $global:LASTEXITCODE = 1
  ${fileCommand("$PSCommandPath", loginShell)} step
  $status = $global:LASTEXITCODE
  Remove-Item -LiteralPath $PSCommandPath, $provisionStep -Force -ErrorAction SilentlyContinue
  Send-Mark ([Console]::Error) 'stderr-end'
  Send-Mark ([Console]::Out) "status $status"
  exit $status
}
Remove-Item -LiteralPath $PSCommandPath -Force
$ProgressPreference = 'SilentlyContinue'
$ErrorActionPreference = '${strict ? "Stop" : "Continue"}'
Set-Location -LiteralPath $PSScriptRoot
${powershellExports(env)}& $provisionStep | Out-Default
if (-not $? -and -not $global:LASTEXITCODE) { exit 1 }
exit [int]$global:LASTEXITCODE
`;

export function attachFile(env: Record<string, string>, script?: string): string {
  const start = `Remove-Item -LiteralPath $PSCommandPath -Force\n${powershellExports(env)}`;
  return BOM + (script ? withLastStatus(start + script) : start);
}

export const FACTS = `$os = Get-CimInstance Win32_OperatingSystem
"$($os.Caption)|$env:PROCESSOR_ARCHITECTURE|$($os.LastBootUpTime.ToString('o'))"`;

/** A path as Windows' SFTP server wants it. */
export const sftpPath = (name: string): string => name.replaceAll("\\", "/").replace(/^[A-Za-z]:/, "/$&");
