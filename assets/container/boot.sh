# shellcheck shell=sh
# A guest's first process. $1 is the machine's id. $2 is "drop" if the guest is not to keep CAP_SYS_ADMIN.
set -e
own=/etc/provision
mkdir -p $own /run/provision
: >/run/provision/booting
is_new=true
[ "$(cat $own/machine 2>/dev/null)" != "$1" ] || is_new=false

# A machine started from an image gets its own identity. One that reboots keeps it.
renew_identity() {
  rm -f /etc/ssh/ssh_host_*
  ssh-keygen -q -t ed25519 -N '' -f /etc/ssh/ssh_host_ed25519_key
  : >/etc/machine-id
}

# Cloud images choose a locale, and container images do not.
default_locale() {
  file=/etc/locale.conf
  [ ! -e /etc/debian_version ] || file=/etc/default/locale
  grep -qs '^LANG=' $file || echo LANG=C.UTF-8 >>$file
}

# Replaces the lines that the engine gave before ($1) with those that it gives now ($2), and leaves the others.
merge_hosts() {
  gone=$(printf '%s\n' "$1" | grep -vxF -e "$2" | grep .) || true
  added=$(printf '%s\n' "$2" | grep -vxF -e "$1") || true
  if [ -n "$gone" ]; then rest=$(grep -vxF -e "$gone" /etc/hosts) || true; else rest=$(cat /etc/hosts); fi
  printf '%s\n' "$rest" ${added:+"$added"} >/etc/hosts
}

# The engine mounts a file of its own over /etc/$1, which cannot be replaced and is lost at a reboot.
# This makes it an ordinary file, which follows the engine's until a recipe changes it.
adopt() {
  file=/etc/$1 record=$own/$1.given saved=$own/$1.saved
  [ ! -L "$file" ] && given=$(cat "$file") && umount "$file" || return 0
  if $is_new && [ -e "$saved" ]; then mv -f "$saved" "$file"; fi
  if ! before=$(cat "$record" 2>/dev/null) || [ "$before" = "$(cat "$file")" ]; then
    printf '%s\n' "$given" >"$file"
    chmod 644 "$file"
  elif [ "$1" = hosts ]; then
    merge_hosts "$before" "$given"
  fi
  printf '%s\n' "$given" >"$record"
}

# podman puts /tmp in memory. It belongs on the disk, unless the distribution says otherwise.
keep_tmp_on_disk() {
  for units in /lib/systemd/system /etc/systemd/system; do
    [ ! -L $units/local-fs.target.wants/tmp.mount ] || [ "$(readlink /etc/systemd/system/tmp.mount)" = /dev/null ] || return 0
  done
  umount /tmp 2>/dev/null || true
}

# Engines mount cgroups read-only, or as the host's old hierarchies.
own_cgroups() {
  [ ! -w /sys/fs/cgroup/cgroup.subtree_control ] || return 0
  umount -R /sys/fs/cgroup
  mount -t cgroup2 cgroup2 /sys/fs/cgroup
}

# A rootless guest from a desktop session has an OOM score above 0, and may not lower it. Docker before version 25
# asks for 0 all the same, and then starts no container: https://github.com/moby/moby/issues/46563
keep_oom_score() {
  [ "$(cat /proc/self/oom_score_adj)" -gt 0 ] || return 0
  bin=/run/provision/bin
  mkdir -p $bin
  cat >$bin/runc <<'END'
#!/bin/sh
for word; do
  [ "$previous" != --bundle ] || sed -i -E "s/(\"oomScoreAdj\": *)-?[0-9]+/\1$(cat /proc/self/oom_score_adj)/" "$word/config.json"
  previous=$word
done
PATH=${PATH#*/run/provision/bin:}
exec runc "$@"
END
  chmod 755 $bin/runc
  for unit in docker containerd; do
    mkdir -p /run/systemd/system/$unit.service.d
    printf '[Service]\nEnvironment=PATH=%s:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin\n' $bin \
      >/run/systemd/system/$unit.service.d/provision-oom.conf
  done
}

# A guest inherits the audit login id of the session that started it, and may not change it. pam_loginuid would then
# end every login: https://github.com/containers/podman/issues/13012
allow_inherited_login_id() {
  [ "$(cat /proc/self/loginuid 2>/dev/null || echo 4294967295)" != 4294967295 ] || return 0
  grep -rlE '^session\s+required\s+pam_loginuid' /etc/pam.d | xargs -r sed -i '/pam_loginuid/s/required/optional/'
}

# Docker's layers cannot be stored on the guest's own overlay, so they are on a volume. capture.sh packs it for an image.
prepare_for_docker() {
  own_cgroups
  mount --bind /proc/sys/net /proc/sys/net
  mount -o remount,bind,rw /proc/sys/net
  if $is_new && [ -f "$storage.tar" ]; then
    tar --extract --file "$storage.tar" --directory "$storage" --numeric-owner --xattrs --xattrs-include='*'
    rm "$storage.tar"
  fi
  for name in docker containerd; do
    mkdir -p "$storage/$name" /var/lib/$name
    mount --bind "$storage/$name" /var/lib/$name
  done
  # As systemd does on a VM. Containers' mounts with propagation need it.
  mount --make-rshared /
  keep_oom_score
}

# Root may name a UTS namespace that belongs to a user namespace of its making, with no capability.
# So hostnamectl works after the capability is gone.
start_without_sys_admin() {
  set -- /sbin/init
  if command -v setpriv >/dev/null; then
    set -- setpriv --bounding-set -sys_admin --inh-caps -sys_admin "$@"
  else
    mkdir -p /run/systemd/system.conf.d
    printf '[Manager]\nCapabilityBoundingSet=~CAP_SYS_ADMIN\n' >/run/systemd/system.conf.d/provision.conf
  fi
  holder=$(unshare --user --uts sh -c 'echo $$; exec sleep 60 >/dev/null' &)
  if [ -n "$holder" ] && nsenter --uts="/proc/$holder/ns/uts" true; then
    exec 9<"/proc/$holder/ns/uts"
    set -- nsenter --uts=/proc/self/fd/9 "$@"
  fi
  [ -z "$holder" ] || kill "$holder"
  exec "$@"
}

storage=/var/lib/provision-docker
! $is_new || renew_identity
! $is_new || default_locale
for name in hosts hostname resolv.conf; do adopt $name; done
keep_tmp_on_disk
allow_inherited_login_id
[ "${container:-}" != docker ] || own_cgroups
! grep -q " $storage " /proc/mounts || prepare_for_docker
echo "$1" >$own/machine
rm /run/provision/booting
[ "$2" != drop ] || start_without_sys_admin
exec /sbin/init
