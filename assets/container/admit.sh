# shellcheck shell=sh disable=SC2154
# Runs in each new guest, after host-settings.sh. It does what cloud-init does on a VM.

# The password * cannot be typed, yet does not lock the account as ! would.
id "$user" >/dev/null 2>&1 || useradd --create-home --shell "$(command -v bash || echo /bin/sh)" --password '*' "$user"
echo "$user ALL=(ALL) NOPASSWD:ALL" >/etc/sudoers.d/provision-user
home=$(getent passwd "$user" | cut -d: -f6)
mkdir -p "$home/.ssh"
echo "$publicKey" >>"$home/.ssh/authorized_keys"
chmod 700 "$home/.ssh"
chown "$user:" "$home/.ssh" "$home/.ssh/authorized_keys"
point_maven_at_mirror "$home" "$user"

# Packages that are installed already would only make the cache image larger.
[ ! -d /etc/apt/apt.conf.d ] || echo 'APT::Keep-Downloaded-Packages "false";' >/etc/apt/apt.conf.d/10provision

# RPM systems give it mode 000, which a host's AppArmor profile for unix_chkpwd keeps PAM from reading.
[ "$(stat -c %a /etc/shadow 2>/dev/null)" != 0 ] || chmod 400 /etc/shadow

# Asking systemd over and over would slow the boot that we wait for.
tries=0
until [ -S /run/systemd/private ]; do
  [ -e /run/provision/booting ] || tries=$((tries + 1))
  if [ "$tries" -ge 1500 ]; then
    echo "systemd did not start in the guest" >&2
    exit 1
  fi
  sleep 0.02
done
# A unit that never finishes starting is no reason to wait for ever, once systemd itself answers.
deadline=$(($(date +%s) + 40))
state=$(timeout 40 systemctl is-system-running --wait 2>&1) || true
# Before version 240, systemd cannot wait.
until [ "$state" = running ] || [ "$state" = degraded ]; do
  state=$(systemctl is-system-running 2>&1) || sleep 0.05
  [ "$(date +%s)" -ge $deadline ] || continue
  case $state in starting | running | degraded) break ;; esac
  echo "systemd did not start in the guest ($state)" >&2
  exit 1
done
cat /etc/ssh/ssh_host_ed25519_key.pub
