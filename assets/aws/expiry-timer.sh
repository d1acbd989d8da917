# shellcheck shell=sh
# $1 is the machine's id and $2 its deadline in seconds since 1970.
# "shutdown +N" would block logins near the end, and a recipe's own reboot would cancel it.
cat >/run/provision-expiry <<'END'
until [ "$(date +%s)" -ge "$(grep -sx '[0-9][0-9]*' "/var/lib/provision/expires-$1" || echo "$2")" ]; do sleep 5; done
systemctl poweroff || poweroff -f
END
# A unit file works on every systemd, whereas systemd-run has no --no-block in version 219 (RHEL 7).
# Waiting for the start could deadlock, since this runs early in the boot.
printf '[Service]\nExecStart=/bin/sh /run/provision-expiry %s %s\n' "$1" "$2" >/run/systemd/system/provision-expiry.service
systemctl start --no-block provision-expiry.service ||
  setsid /bin/sh /run/provision-expiry "$1" "$2" </dev/null >/dev/null 2>&1 &
