# Takes the run's key off the disk. The caller sets $key and $seconds.
$ErrorActionPreference = 'Stop'
$keys = "$env:ProgramData\ssh\administrators_authorized_keys"
$marker = "$env:ProgramData\provision\sealed"

# Windows has no files in memory. So a process holds the key, and puts it back in time if unseal.ps1 has not.
$token = [guid]::NewGuid().ToString()
New-Item -Force -ItemType File $marker -Value $token | Out-Null
$fallback = @"
Start-Sleep $seconds
if ((Get-Content '$marker' -ErrorAction SilentlyContinue) -eq '$token') { Add-Content '$keys' '$($key.Replace("'", "''"))' -Encoding ascii }
"@
$encoded = [Convert]::ToBase64String([Text.Encoding]::Unicode.GetBytes($fallback))
Invoke-CimMethod -ClassName Win32_Process -MethodName Create -Arguments @{ CommandLine = "powershell -NoProfile -EncodedCommand $encoded" } | Out-Null

$rest = @(Get-Content $keys | Where-Object { -not $key -or -not $_.Contains($key.Split(' ')[1]) })
Set-Content $keys ($rest -join "`n") -Encoding ascii
Remove-Item -Force (Join-Path $PSScriptRoot "provision-$('[0-9a-f]' * 16)*.ps1")

# Windows writes the registry lazily, hive by hive, and services and PATH live there.
foreach ($root in [Microsoft.Win32.Registry]::LocalMachine, [Microsoft.Win32.Registry]::Users) {
  foreach ($name in $root.GetSubKeyNames()) {
    try { $hive = $root.OpenSubKey($name) } catch [System.Security.SecurityException] { continue }
    if ($hive) { $hive.Flush(); $hive.Close() }
  }
}
Write-VolumeCache -DriveLetter $env:SystemDrive[0]
