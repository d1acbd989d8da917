#!/bin/bash
# Replaces the installed tracer with the older version $1, as the starting point of an upgrade.
set -euo pipefail

if [[ $(cat /opt/apm/version) =~ ^"$1"(~|$) ]]; then
  echo "the tracer under test is $1 itself, so there would be nothing to upgrade" >&2
  exit 1
fi
sudo systemctl stop test-app
# The upgrade must download the new version again, and not find it here.
sudo rm -rf /opt/apm/releases/*
bash "$(dirname "$0")/install.sh" "$1"
sudo systemctl start test-app
