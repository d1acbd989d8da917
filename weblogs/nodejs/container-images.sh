#!/bin/bash
# Gives Docker the node, python and nginx images in the arguments. A local guest that no registry answers gets stand-ins
# under those names, made of its own distribution's packages. Their names go in /etc/stand-in-images.
set -euo pipefail

# Local guests have the host's setting. Elsewhere a stand-in would hide a fault.
source=${PROVISION_BASE_IMAGES:-pull}
work=$(mktemp -d /var/tmp/stand-in.XXXXXX)
trap 'sudo rm -rf "$work"' EXIT

# Fails if no registry answers, and ends the script if one refuses.
pull() {
  [[ $source != bootstrap ]] || return 1
  sudo docker pull --quiet "$1" 2>&1 | tee "$work/answer" && return
  if [[ $source == pull ]] || grep -qE 'toomanyrequests|manifest unknown|matching manifest|pull access denied|unauthorized' "$work/answer"; then exit 1; fi
  source=bootstrap
  return 1
}

# Makes the image stand-in/$1 with the command $2, from the packages that follow. They are unpacked and not configured.
assemble() {
  local image=stand-in/$1 command=$2 root=$work/$1 debs=$work/$1.debs
  shift 2
  command -v apt-get >/dev/null || { echo "no registry answers, and only apt can make a stand-in" >&2 && exit 1; }
  mkdir -p "$debs/partial" "$root"/{etc,run,tmp} "$root"/usr/{bin,sbin,lib,lib64}
  for folder in bin sbin lib lib64; do ln -s usr/$folder "$root/$folder"; done
  # With an empty status, apt fetches all that the packages need.
  apt-get install -qq --download-only --no-install-recommends -o Debug::NoLocking=1 -o Dir::State::status=/dev/null \
    -o Dir::Cache="$debs" -o Dir::Cache::archives="$debs" -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= dash coreutils "$@"
  for deb in "$debs"/*.deb; do
    dpkg-deb --fsys-tarfile "$deb" |
      tar -x -C "$root" --keep-directory-symlink --exclude=./usr/{include,share/{doc,man,locale,info}} --exclude='*.a'
  done
  ln -sf dash "$root/usr/bin/sh"
  cp /usr/share/base-passwd/passwd.master "$root/etc/passwd"
  cp /usr/share/base-passwd/group.master "$root/etc/group"
  chmod 1777 "$root/tmp"
  # A Dockerfile may run npm or pip, which must trust what this machine trusts.
  local bundle=/etc/ssl/certs/ca-certificates.crt
  install -D -m 644 $bundle "$root$bundle"
  tar -c -C "$root" --owner=0 --group=0 . | sudo docker import --change "CMD $command" \
    --change "ENV NODE_EXTRA_CA_CERTS=$bundle PIP_CERT=$bundle PIP_BREAK_SYSTEM_PACKAGES=1" - "$image"
}

has() { sudo docker image inspect "$1" >/dev/null 2>&1; }

for image; do
  if has "$image" || pull "$image"; then continue; fi
  kind=${image##*/}
  kind=${kind%%:*}
  has "stand-in/$kind" || case $kind in
    node) assemble node '["node"]' nodejs npm ;;
    python) assemble python '["python"]' python-is-python3 python3-pip ;;
    nginx) assemble nginx '["nginx", "-g", "daemon off;"]' nginx-light ;;
    *) echo "there is no stand-in for $image" >&2 && exit 1 ;;
  esac
  sudo docker tag "stand-in/$kind" "$image"
  echo "$image" | sudo tee -a /etc/stand-in-images >/dev/null
  echo "warning: $image is a stand-in, made of this distribution's own $kind" >&2
done
