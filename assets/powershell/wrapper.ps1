# Runs one step. The lines before this set $provisionToken, $provisionStep, $provisionFlags and $provisionSetUp.
# It reports the status as a mark, because a PowerShell login shell turns every failure into 1. It starts itself again
# for the step: a try block would also survive a throw, but inside one even a missing command ends the script.
try { [Console]::OutputEncoding = New-Object System.Text.UTF8Encoding $false } catch {}
if (-not $args) {
  function Send-Mark($stream, $text) {
    $stream.Write([string][char]30 + "$provisionToken $text" + [char]10)
    $stream.Flush()
  }
  Send-Mark ([Console]::Out) "start $PID"
  $global:LASTEXITCODE = 1
  powershell @provisionFlags $PSCommandPath step
  $status = $global:LASTEXITCODE
  Remove-Item -LiteralPath $PSCommandPath, $provisionStep -Force -ErrorAction SilentlyContinue
  Send-Mark ([Console]::Error) 'stderr-end'
  Send-Mark ([Console]::Out) "status $status"
  exit $status
}
Remove-Item -LiteralPath $PSCommandPath -Force
$ProgressPreference = 'SilentlyContinue'
Set-Location -LiteralPath $PSScriptRoot
. $provisionSetUp
& $provisionStep | Out-Default
if (-not $? -and -not $global:LASTEXITCODE) { exit 1 }
exit [int]$global:LASTEXITCODE
