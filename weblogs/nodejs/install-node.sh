#!/bin/bash
# Installs the distribution's Node.js, and npm.
set -euo pipefail

if ! command -v apt-get >/dev/null; then
  # Enterprise Linux 9 defaults to Node.js 16. Other systems have no modules.
  sudo yum module enable -y nodejs:20 2>/dev/null || true
  exec bash install-packages.sh nodejs npm
fi

bash install-packages.sh nodejs
! command -v npm >/dev/null || exit 0
[[ $(node -p 'parseInt(process.versions.node)') -ge 18 ]] || exec bash install-packages.sh npm

# Debian's npm is 360 packages, which take half a minute to install. It is unpacked instead, and run once to
# install npm's own release. It never loads webpack or the C++ headers, so apt is told that it has those already.
work=$(mktemp -d /var/tmp/npm.XXXXXX)
trap 'sudo rm -rf "$work"' EXIT
{
  cat /var/lib/dpkg/status
  printf 'Package: %s\nStatus: install ok installed\nArchitecture: all\nVersion: 999\n\n' webpack libnode-dev
} >"$work/status"
bash unpack-debs.sh "$work/root" -o Dir::State::status="$work/status" npm || true
modules=$work/root/usr/share/nodejs
sudo env NODE_PATH="$modules:$work/root/usr/lib/nodejs" node "$modules/npm/bin/npm-cli.js" \
  install --global --prefix /usr/local --cache "$work/cache" --no-audit --no-fund npm@10 || bash install-packages.sh npm
