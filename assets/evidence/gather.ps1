# Prints each piece of evidence after a line with $mark and its name. The caller sets $mark, $bytes and $seconds.
# Nothing here may shorten or wrap a line, since half a secret would not be masked. So there are no tables.
$since = (Get-Date).AddSeconds(-$seconds)

function Write-Piece($name, $work) {
  [Console]::Out.WriteLine("`n$mark $name")
  $text = (& { try { & $work } catch { "$_" } } 2>&1 | ForEach-Object { "$_" }) -join "`n"
  [Console]::Out.WriteLine($text.Substring([Math]::Max(0, $text.Length - $bytes)))
}

# The ends of those files that exist, as one piece.
function Write-Files($name, $patterns) {
  $files = @(Get-Item $patterns -ErrorAction SilentlyContinue | Sort-Object LastWriteTime | Select-Object -Last 5)
  if ($files) { Write-Piece $name { foreach ($file in $files) { "==> $file <=="; Get-Content -LiteralPath $file -Tail 2000 } } }
}

foreach ($log in 'Application', 'System') {
  Write-Piece "events-$($log.ToLower())" {
    Get-WinEvent -FilterHashtable @{ LogName = $log; StartTime = $since } -MaxEvents 500 -ErrorAction Stop | Sort-Object TimeCreated |
      ForEach-Object { "$($_.TimeCreated.ToString('o')) $($_.LevelDisplayName) $($_.ProviderName) $($_.Id): $($_.Message)" }
  }
}
# 1077 means that a service has not been started since the boot.
Write-Piece 'failed-services' {
  Get-CimInstance Win32_Service | Where-Object { $_.State -ne 'Running' -and $_.ExitCode -notin 0, 1077 } |
    ForEach-Object { "$($_.Name): $($_.State), exit code $($_.ExitCode), $($_.PathName)" }
}
Write-Piece 'resources' {
  Get-PSDrive -PSProvider FileSystem | ForEach-Object { "$($_.Root) has $($_.Free) bytes free" }
  Get-Process | ForEach-Object { "$($_.Id) $($_.ProcessName), $($_.WorkingSet64) bytes" }
}
Write-Files 'ec2launch' "$env:ProgramData/Amazon/EC2Launch/log/agent.log"
Write-Files 'packages' "$env:TEMP/MSI*.log", "$env:TEMP/ddagent-msi.log", "$env:ProgramData/chocolatey/logs/chocolatey.log"
Write-Files 'agent' "$env:ProgramData/Datadog/logs/*.log"
Write-Files 'tracer' "$env:ProgramData/Datadog .NET Tracer/logs/*.log"

# These come last: if one hangs, the caller's deadline ends the script, and the pieces above are kept.
$agent = "$env:ProgramFiles/Datadog/Datadog Agent/bin/agent.exe"
if (Test-Path $agent) { Write-Piece 'agent-status' { & $agent status } }
if (Get-Command docker -ErrorAction SilentlyContinue) {
  Write-Piece 'docker-containers' { docker ps --all --no-trunc }
  foreach ($container in docker ps --all --last 10 --format '{{.Names}}') {
    Write-Piece "container-$container" { docker logs --timestamps --tail 2000 $container }
  }
}
exit 0
