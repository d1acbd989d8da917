# shellcheck shell=sh
# Runs once for each base image, after host-settings.sh.

if [ -x /sbin/init ] && [ -x /usr/sbin/sshd ] && command -v sudo >/dev/null; then
  :
elif command -v apt-get >/dev/null; then
  apt-get update -qq </dev/null
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends -o Dpkg::Options::=--force-confold \
    systemd systemd-sysv dbus openssh-server sudo ca-certificates curl procps </dev/null
  apt-get clean
else
  installer=$(command -v dnf || command -v microdnf || command -v yum) || {
    echo "the image has no systemd and sshd, and no apt, dnf or yum to install them" >&2
    exit 1
  }
  "$installer" install -y systemd openssh-server sudo shadow-utils ca-certificates procps-ng </dev/null
  "$installer" clean all </dev/null
fi
trust_certificates

# Application images forbid packages to start their services. A VM does not.
rm -f /usr/sbin/policy-rc.d
systemctl enable ssh.service 2>/dev/null || systemctl enable sshd.service
# These would take the package lock at random, or have no hardware to work on.
systemctl mask apt-daily.timer apt-daily-upgrade.timer dnf-makecache.timer getty.target console-getty.service \
  systemd-udevd.service systemd-modules-load.service systemd-resolved.service 2>/dev/null
rm -f /etc/ssh/ssh_host_*
