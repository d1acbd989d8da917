# shellcheck shell=sh
# What runs on the guest and what has stopped. It is repeated while a check waits, so it must be quick.

read -r uptime _ </proc/uptime
echo "$(date +%s.%N) $uptime $(id -u)" | label now
cat /proc/net/tcp /proc/net/tcp6 | awk '$4 == "0A" { print $2 }' | label listener

# Asking about every unit is slow, so inactive ones are left out unless they were installed locally.
systemctl list-units --all --full --plain --no-legend --type=service,timer,path | sed 's/^[^[:alnum:]]* //' |
  while read -r name _ state _; do
    case $name in systemd-* | user@* | user-runtime-dir@* | *getty* | ssh*) continue ;; esac
    [ "$state" = inactive ] && [ ! -e "/etc/systemd/system/$name" ] || printf '%s\0' "$name"
  done |
  xargs -0 -r systemctl show --property=Id,Type,ActiveState,SubState,Result,NRestarts,FragmentPath \
    --property=ExecMainCode,ExecMainStatus,InactiveExitTimestamp -- | label unit
systemctl list-jobs --no-legend | grep '^ *[0-9]' | label job

if has_docker; then
  docker ps --all --quiet | xargs -r docker inspect --format \
    '{"name":{{json .Name}},"restarts":{{.RestartCount}},"state":{{json .State}},"ports":{{json .HostConfig.PortBindings}}}' |
    label container
fi

cat /proc/[0-9]*/stat | label process
