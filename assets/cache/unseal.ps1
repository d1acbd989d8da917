# Puts the run's key back after seal.ps1. It can be repeated. The caller sets $key.
$ErrorActionPreference = 'Stop'
$keys = "$env:ProgramData\ssh\administrators_authorized_keys"
$marker = "$env:ProgramData\provision\sealed"
if (@(Get-Content $keys) -notcontains $key) { Add-Content $keys $key -Encoding ascii }
if (Test-Path $marker) { Remove-Item $marker }
