# shellcheck shell=sh disable=SC2154
# Prints each piece of evidence after a line with $mark and its name. The caller sets $mark, $bytes and $home.
# Nothing here may shorten a line, since half a secret would not be masked.

# Runs a command for at most 10 seconds, and keeps the end of its output.
piece() {
  printf '\n%s %s\n' "$mark" "$1"
  shift
  {
    if has timeout; then timeout -k 1 10 "$@"; else "$@"; fi
    case $? in 124 | 137) printf '\n%s\n' "[stopped after 10 seconds]" ;; esac
  } 2>&1 | tail -c "$bytes"
}

file() { [ ! -f "$2" ] || piece "$1" tail -c "$bytes" "$2"; }

if [ -d /run/systemd/system ]; then
  # shellcheck disable=SC2016
  piece failed-units sh -c 'systemctl list-units --state=failed --plain --no-legend --full |
    while read -r unit _; do systemctl status --full --lines=50 -- "$unit"; done'
  set --
  if in_container; then set -- _TRANSPORT=journal _TRANSPORT=stdout _TRANSPORT=syslog _TRANSPORT=driver; fi
  piece journal journalctl --all --output=short-precise --since="@$since" "$@"
fi
for log in /var/log/syslog /var/log/messages; do
  # shellcheck disable=SC2016
  if in_container && [ -f $log ]; then piece "${log##*/}" sh -c 'tail -n 5000 "$0" | grep -av " kernel: "' $log; else file "${log##*/}" $log; fi
done
in_container || piece dmesg dmesg
piece resources sh -c 'df -h; echo; free -m; echo; ps auxww'
for name in cloud-init cloud-init-output yum dnf dnf.rpm dnf5; do file $name /var/log/$name.log; done
file apt-history /var/log/apt/history.log
file apt-output /var/log/apt/term.log
file zypper-history /var/log/zypp/history
piece schedules sh -c 'systemctl list-timers --all --full; ! command -v crontab >/dev/null || crontab -l'

file preload /etc/ld.so.preload
file application-monitoring /etc/datadog-agent/application_monitoring.yaml
# system-tests' container recipes write this one.
file agent-diagnostics "$home/dd-agent-diagnostics.log"
file agent /var/log/datadog/agent.log
file trace-agent /var/log/datadog/trace-agent.log
! has datadog-agent || piece agent-status datadog-agent status

if has docker && [ -d /run/systemd/system ]; then
  piece docker-daemon sh -c 'systemctl list-dependencies docker.service; journalctl --all --lines=1000 --unit=docker'
fi
if docker_runs; then
  piece docker-containers docker ps --all --no-trunc
  timeout 10 docker ps --all --last 10 --format '{{.Names}}' | while read -r name; do
    piece "container-$name" docker logs --timestamps --tail 5000 "$name"
    [ "$name" != dd-agent ] || piece agent-container-status docker exec dd-agent agent status
  done
fi
