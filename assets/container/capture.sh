# shellcheck shell=sh
# Runs before a guest is committed, to put on its disk what a commit would miss. boot.sh restores it.
set -eu

# Docker empties these in each new container.
for name in hosts hostname resolv.conf; do
  rm -f /etc/provision/$name.saved
  [ -L /etc/$name ] || [ ! -f /etc/$name ] || cp -p /etc/$name /etc/provision/$name.saved
done

# apt makes these again when it needs them, and they would add a tenth to the time of a commit.
rm -f /var/cache/apt/*pkgcache.bin

storage=/var/lib/provision-docker
grep -q " $storage " /proc/mounts || exit 0

# Docker and its containers are frozen meanwhile, so that the archive is consistent, as a disk snapshot is.
freeze() {
  for group in /sys/fs/cgroup/docker /sys/fs/cgroup/system.slice/docker* /sys/fs/cgroup/system.slice/containerd.service; do
    [ ! -e "$group/cgroup.freeze" ] || echo "$1" >"$group/cgroup.freeze"
  done
}
trap 'freeze 0' EXIT
trap 'exit 1' HUP INT PIPE TERM
freeze 1
# An origin names an inode of this volume, and means nothing on the next.
tar --create --file $storage.tar --directory $storage --one-file-system --numeric-owner --sparse \
  --xattrs --xattrs-include='*' --xattrs-exclude='*.overlay.origin' --warning=no-file-ignored .
chmod 600 $storage.tar
