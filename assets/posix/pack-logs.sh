#!/bin/sh
# Usage: pack-logs.sh ./PATH...
# Writes a tar archive of these paths to stdout, as root if sudo allows tar.
# shellcheck disable=SC2086

cd / || exit 2
root='' every_name=''
[ "$(id -u)" != 0 ] && sudo -n tar --version >/dev/null 2>&1 && root="sudo -n"
# Otherwise a file that has several names would come only under the first.
tar --hard-dereference --version >/dev/null 2>&1 && every_name=--hard-dereference
$root tar $every_name -chf - "$@" </dev/null
