#!/bin/sh
# Reports facts about the guest and the login, as marks. It runs once on each connection.

_p_mark home "$PWD"
_p_mark shell "${SHELL##*/}"
_p_mark uid "$(id -u)"
_p_mark gid "$(id -g)"
_p_mark cpu "$(uname -m)"
for tool in bash tar cloud-init; do
  command -v $tool >/dev/null && _p_mark $tool
done
[ -d /etc/apt/apt.conf.d ] && [ ! -e /etc/apt/apt.conf.d/90provision-lock ] && _p_mark no-apt-lock-timeout

# shellcheck disable=SC1091
[ -r /etc/os-release ] && . /etc/os-release
_p_mark id "$ID"
_p_mark idLike "$ID_LIKE"
_p_mark version "$VERSION_ID"

# A container shares the host's boot id, so the start time of its init process counts too.
{ read -r boot </proc/sys/kernel/random/boot_id; read -r init </proc/1/stat; } 2>/dev/null
# shellcheck disable=SC2086
set -- ${init##*) }
_p_mark boot "$boot" "${20}"
