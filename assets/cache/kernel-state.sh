# shellcheck shell=sh disable=SC2034
# What a running system has that is on no disk, one line for each thing. keep.sh records what the cached steps added
# to this list, and restore.sh reports what a machine from the image did not get back at its boot.
PATH=$PATH:/usr/sbin:/sbin
baseline=/var/lib/provision/kernel-state

list_kernel_state() {
  cut -d' ' -f2 /proc/mounts |
    grep -vE '^/(proc|sys|snap|run/(user|credentials|docker|containerd|netns|snapd)|var/lib/(docker|containers))/' |
    sed 's/^/the mount at /'
  [ -e /run/systemd/container ] || sed -n 's/^\(\/[^ ]*\).*/the swap in \1/p' /proc/swaps

  # Leaves out locks, and what logins and package managers make for themselves.
  printf '%s\n' /run/* /run/systemd/system/* |
    grep -vE '\*$|\.(lock|pid)$|/(provision-|session-|user-)|^/run/(adduser|apt|blkid|faillock|motd|mount$|needrestart|reboot-required|sudo$|unattended)' |
    sed 's/^/the file /'

  # A module that has an alias, or that another one uses, is loaded again when it is needed.
  aliases=/lib/modules/$(uname -r)/modules.alias
  [ ! -e "$aliases" ] ||
    awk 'NR == FNR { alias[$3]; next } $4 == "-" && !($1 in alias) { print "the kernel module " $1 }' "$aliases" /proc/modules
  {
    find /proc/sys -type d \( -name neigh -o -path '*/conf/*' ! -name all \) -prune -o \
      -type f -writable ! -name ns_last_pid ! -name 'perf_*' ! -name hostname -exec grep -H . {} +
    grep -H . /sys/kernel/mm/transparent_hugepage/enabled /sys/fs/selinux/enforce
  } | sed 's/:/ = /; s/^/the setting /'
  echo "the host name $(uname -n)"

  printf '%s\n' /sys/class/net/* | sed '/\/veth/d; s|.*/|the network interface |'
  # An interface's first address, and the default route, are each machine's own.
  ip -o -4 address | awk 'seen[$2]++ { print "the address " $4 }'
  ip route show proto boot | sed '/^default/d; s/^/the route /; s/ *$//'
  { iptables-save && ip6tables-save; } | sed -n 's/^-A/the firewall rule &/p; s/^:\([A-Z]* DROP\).*/the firewall policy \1/p'
  nft list tables | sed -E '/ ip6? (filter|nat|mangle|raw|security)$/d; s/^/the firewall /'

  systemctl show-environment | sed -n "s/=.*//; s/^/systemd's variable /p"
  printf '%s\n' /sys/fs/cgroup/user.slice/*/user@*/app.slice/*.service | sed -E '/\*|\/(dbus|gpg-agent|dirmngr)/d; s|.*/|the user unit |'
} 2>/dev/null
