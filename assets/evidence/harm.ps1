# Prints the guest's time, then a line for each sign of harm: its time, kind and text, with tabs between.
# The caller sets $seconds to how far back it looks.
$now = Get-Date
$since = $now.AddSeconds(-$seconds)

function Write-Harm($time, $kind, $text) {
  $epoch = ([DateTimeOffset]$time).ToUnixTimeMilliseconds() / 1000
  # Straight to the console, since PowerShell may wrap a long line.
  [Console]::Out.WriteLine("$epoch`t$kind`t$($text -replace '\s+', ' ')")
}

$kinds = @{
  'Application Error 1000' = 'crash'
  '.NET Runtime 1026' = 'crash'
  'Microsoft-Windows-WER-SystemErrorReporting 1001' = 'crash'
  'Microsoft-Windows-Resource-Exhaustion-Detector 2004' = 'low memory'
  'Service Control Manager 7000' = 'failed service'
  'Service Control Manager 7023' = 'failed service'
  'Service Control Manager 7024' = 'failed service'
  'Service Control Manager 7031' = 'crash'
  'Service Control Manager 7034' = 'crash'
}

Write-Harm $now 'now' '-'
try {
  $ids = @($kinds.Keys | ForEach-Object { [int]($_ -split ' ')[-1] })
  Get-WinEvent -FilterHashtable @{ LogName = 'Application', 'System'; Id = $ids; StartTime = $since } -ErrorAction Stop |
    Where-Object { $kinds["$($_.ProviderName) $($_.Id)"] } | Select-Object -First 1000 |
    ForEach-Object { Write-Harm $_.TimeCreated $kinds["$($_.ProviderName) $($_.Id)"] $_.Message }
} catch {
  # Finding no event is an error to Get-WinEvent.
  if ($_.FullyQualifiedErrorId -notlike 'NoMatchingEventsFound*') { Write-Harm $now 'unread' "the event log cannot be read: $_" }
}

$folders = "$env:LOCALAPPDATA/CrashDumps", "$env:SystemRoot/Minidump", "$env:SystemRoot/System32/config/systemprofile/AppData/Local/CrashDumps"
Get-ChildItem -LiteralPath $folders -Filter *.dmp -ErrorAction SilentlyContinue |
  Where-Object { $_.LastWriteTime -gt $since } | ForEach-Object { Write-Harm $_.LastWriteTime 'core dump' $_.FullName }
Write-Harm $now 'end' '-'
