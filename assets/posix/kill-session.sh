#!/bin/sh
# Usage: kill-session.sh PID
# Ends every process in the session that PID leads. sshd gives each command a session of its own, which job control
# may have split into several process groups.
# shellcheck disable=SC2046,SC2086

session=$1

members() {
  for stat in /proc/[0-9]*/stat; do
    { read -r line <"$stat"; } 2>/dev/null || continue
    set -- ${line##*) }
    [ "$4" = "$session" ] && [ "$1" != Z ] && printf '%s ' "${line%% *}"
  done
}

send() {
  kill -s "$1" -- "-$session" $(members) 2>/dev/null
  [ -z "$(members)" ] || sudo -n /bin/sh -c "kill -s $1 -- -$session $(members)" 2>/dev/null
}

send TERM
for _ in 1 2 3 4 5 6 7 8 9 10; do
  [ -z "$(members)" ] && exit 0
  sleep 0.2
done
send KILL
exit 0
