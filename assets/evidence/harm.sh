# shellcheck shell=sh disable=SC2154
# Prints the guest's time, then a line for each sign of harm: its time, kind and text, with tabs between.
# It runs after every cell, so it starts few programs. The caller sets $home, $is_ours and $before_reboot.

report() { printf '%s\t%s\t%s\n' "$1" "$2" "$3"; }

failed_units() {
  [ -d /run/systemd/system ] || return 0
  units=$(systemctl list-units --state=failed --plain --no-legend --full) || report "$now" unread "systemd does not answer"
  printf '%s\n' "$units" | while read -r unit _; do
    [ -n "$unit" ] || continue
    # Before version 248 there are only whole seconds. Rounding up errs towards reporting the unit.
    time=$(systemctl show --timestamp=us+utc -p InactiveEnterTimestamp -- "$unit") format=%s.%N
    [ -n "$time" ] || time=$(systemctl show -p InactiveEnterTimestamp -- "$unit") format=%s.999
    time=${time#*=}
    report "$(date -d "${time:-now}" "+$format")" "failed unit" "$unit"
  done
}

matches="SYSLOG_IDENTIFIER=systemd + SYSLOG_IDENTIFIER=systemd-coredump + SYSLOG_IDENTIFIER=systemd-oomd"
in_container || matches="$matches + _TRANSPORT=kernel + _TRANSPORT=audit"
read_journal="journalctl --sync; journalctl --quiet --output=export --since=@$since $matches"
saved_journal=/var/log/provision-journal

# The journal may be only in memory, as it is under podman. This unit saves it as the machine shuts down,
# so that what the rebooting step itself does is not lost.
save_journal_at_shutdown() {
  cat >/run/systemd/system/provision-journal.service <<END
[Service]
Type=oneshot
RemainAfterExit=yes
UMask=0077
ExecStart=/bin/true
ExecStop=-/bin/sh -c '$read_journal >$saved_journal'
END
  systemctl start provision-journal.service
}

# In the journal's export format, which every version of systemd writes.
system_messages() {
  if [ -d /run/systemd/system ]; then
    [ ! -e $saved_journal ] || { cat $saved_journal && rm $saved_journal; }
    eval "$read_journal" || echo UNREAD=1
  elif ! in_container; then
    read -r uptime _ </proc/uptime
    { dmesg || echo UNREAD=1; } | awk -v boot=$((${now%.*} - ${uptime%.*})) '
      sub(/^\[ */, "") { printf "__REALTIME_TIMESTAMP=%.0f\n", (boot + $1) * 1e6; sub(/^[^]]*\] /, "MESSAGE=") } 1'
  fi
}

logged_harm() {
  system_messages | awk -v now="$now" '
    function report(kind, text) { printf "%.6f\t%s\t%s\n", time, kind, text }
    sub(/^__REALTIME_TIMESTAMP=/, "") { time = $0 / 1e6 }
    /^UNREAD=/ { time = now; report("unread", "the system log cannot be read") }
    sub(/^COREDUMP_CMDLINE=/, "") { report("core dump", $1) }
    !sub(/^MESSAGE=/, "") { next }
    /avc: +denied/ { sub(/.*avc: +/, ""); report("SELinux denial", $0) }
    /code=dumped|code=killed, status=[0-9]+\/(SEGV|ABRT|BUS|ILL|FPE|SYS|TRAP)/ { report("crash", $0) }
    /: segfault at |^traps: |^(kernel )?BUG[: ]|^Oops|general protection fault,/ { report("crash", $0) }
    /^ANOM_ABEND |^audit: type=1701 / { sub(/.* pid=/, "pid="); report("crash", $0) }
    /Killed process [0-9]|killed by the OOM killer|^Killed .* due to memory/ { report("OOM kill", $0) }'
}

# While auditd runs, denials may go to its log alone.
audited_denials() {
  [ -d /var/log/audit ] || return 0
  grep -Esh 'avc: +denied' /var/log/audit/audit.log.1 /var/log/audit/audit.log |
    sed -En "s/.*audit\(([0-9.]+):.*avc: +([^$(printf '\035')]*).*/\1	SELinux denial	\2/p" | awk -v since="$since" '$1 >= since'
}

# A container cannot read the kernel's report of an OOM kill, but its cgroup counts them. The count has no time,
# so it is used only for a container that was started for this cell.
counted_oom_kills() {
  $is_ours && in_container || return 0
  for file in /sys/fs/cgroup/memory.events /sys/fs/cgroup/memory/memory.oom_control; do
    [ -r $file ] || continue
    while read -r name count; do
      [ "$name" != oom_kill ] || [ "$count" = 0 ] || report "$now" "OOM kill" "the container's cgroup counts $count"
    done <$file
  done
}

# Bytes 0 to 3 of an ELF file are its mark, and byte 16 is 4 in a core dump.
is_core() { od -An -tx1 -N17 "$1" | tr -d ' \n' | grep -q '^7f454c46.*04$'; }

dump_files() {
  minutes=$((seconds / 60 + 1))
  {
    find / -maxdepth 1 -name 'core*' -type f -mmin -$minutes
    find "$home" /root /tmp /var/tmp /var/crash /var/lib/apport/coredump /opt /srv -xdev -maxdepth 4 \
      \( -name node_modules -o -name '.?*' \) -prune -o \
      \( -name 'core*' -o -name '*.core' -o -name 'hs_err_pid*.log' -o -path '/var/crash/*' \) -type f -mmin -$minutes -print
  } | while IFS= read -r file; do
    case $file in
    /var/crash/*.crash | */hs_err_pid*.log) report "$(date -r "$file" +%s.%N)" crash "its report is $file" ;;
    *) ! is_core "$file" || report "$(date -r "$file" +%s.%N)" "core dump" "$file" ;;
    esac
  done
}

# Docker gives 128 plus the signal: ILL, ABRT, BUS, FPE and SEGV.
dead_containers() {
  docker_runs || return 0
  docker ps --quiet --filter status=exited --filter status=restarting |
    xargs -r docker inspect --format '{{.State.FinishedAt}} {{.State.OOMKilled}} {{.State.ExitCode}} {{.Name}}' |
    while read -r time is_oom status name; do
      case $is_oom.$status in
      true.*) report "$(date -d "$time" +%s.%N)" "OOM kill" "container ${name#/}" ;;
      *.132 | *.134 | *.135 | *.136 | *.139) report "$(date -d "$time" +%s.%N)" crash "container ${name#/} ended with status $status" ;;
      esac
    done
}

report "$now" now -
[ "$(id -u)" = 0 ] || report "$now" unread "the login user has no sudo, which the system log needs"
{
  failed_units
  counted_oom_kills
  dead_containers
  dump_files
  logged_harm
  audited_denials
} | awk -v now="$now" 'NR > 1000 { print now "\tunread\tthere are more than 1000 entries"; exit } 1'

if $before_reboot && [ -d /run/systemd/system ]; then save_journal_at_shutdown; fi
report "$now" end -
