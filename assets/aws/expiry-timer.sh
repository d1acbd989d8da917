# shellcheck shell=sh
# $1 is the machine's id and $2 its deadline in seconds since 1970.
# Not "shutdown +N": that blocks logins near the end, and a recipe's own reboot cancels it.
cat >/run/provision-expiry <<'END'
until [ "$(date +%s)" -ge "$(grep -sx '[0-9][0-9]*' "/var/lib/provision/expires-$1" || echo "$2")" ]; do sleep 5; done
systemctl poweroff || poweroff -f
END
systemd-run --no-block --unit=provision-expiry /bin/sh /run/provision-expiry "$1" "$2" ||
  setsid /bin/sh /run/provision-expiry "$1" "$2" </dev/null >/dev/null 2>&1 &
