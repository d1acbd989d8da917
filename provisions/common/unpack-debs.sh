#!/bin/bash
# usage: unpack-debs.sh FOLDER APT-ARGUMENT...
# Unpacks packages, and those of their dependencies that are not installed, into a folder. For a tool that is
# needed once, this is much quicker than installing it, and it leaves nothing in the cache image.
set -euo pipefail
root=$1
shift
debs=$(mktemp -d /var/tmp/debs.XXXXXX)
trap 'rm -rf "$debs"' EXIT

mkdir -p "$root" "$debs/partial"
apt-get install -qq --download-only --no-install-recommends -o Debug::NoLocking=1 -o Dir::Cache::archives="$debs" "$@"
find "$debs" -name '*.deb' -print0 | xargs -0 -r -P "$(nproc)" -I{} dpkg-deb --extract {} "$root"
