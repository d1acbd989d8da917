#!/bin/bash
# Turns injection on or off ($1) for containers that start from now on. Docker may be installed before or after.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd -P)
units=/etc/systemd/system

if [[ $1 == off ]]; then
  # The runtime stays, since containers that were made with it need it to start again.
  rm -f /etc/apm-containers.env
  exit
fi
grep -h = /etc/apm-inject/* >/etc/apm-containers.env

mkdir -p /etc/docker $units/docker.service.wants
cp "$here"/apm-intake.{socket,service} $units/
ln -sf ../apm-intake.socket $units/docker.service.wants/
if [[ ! -s /etc/docker/daemon.json ]]; then
  echo "{\"default-runtime\": \"apm\", \"runtimes\": {\"apm\": {\"path\": \"$here/apm-runc\"}}}" >/etc/docker/daemon.json
elif ! grep -q '"default-runtime": "apm"' /etc/docker/daemon.json; then
  python3 -I - "$here/apm-runc" <<'END'
import json, sys
with open("/etc/docker/daemon.json") as file:
    settings = json.load(file)
settings["default-runtime"] = "apm"
settings.setdefault("runtimes", {})["apm"] = {"path": sys.argv[1]}
with open("/etc/docker/daemon.json", "w") as file:
    json.dump(settings, file, indent=2)
END
fi

command -v dockerd >/dev/null || exit 0
systemctl start apm-intake.socket docker
# A reload leaves running containers alone, but does not say when it is done.
systemctl reload docker
for _ in {1..100}; do
  [[ $(docker info --format '{{.DefaultRuntime}}') != apm ]] || exit 0
  sleep 0.2
done
echo "Docker did not take apm as its default runtime; see journalctl --unit docker" >&2
exit 1
