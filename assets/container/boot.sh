# shellcheck shell=sh
# A guest's first process. $1 is the machine's id.
set -e

# A machine started from an image gets its own identity. One that reboots keeps it.
if [ "$(cat /etc/provision/machine 2>/dev/null)" != "$1" ]; then
  rm -f /etc/ssh/ssh_host_*
  ssh-keygen -q -t ed25519 -N '' -f /etc/ssh/ssh_host_ed25519_key
  : >/etc/machine-id
  mkdir -p /etc/provision
  echo "$1" >/etc/provision/machine
fi

# Docker mounts cgroups read-only.
if [ "${container:-}" = docker ]; then
  umount -R /sys/fs/cgroup
  mount -t cgroup2 cgroup2 /sys/fs/cgroup
fi
exec /sbin/init
