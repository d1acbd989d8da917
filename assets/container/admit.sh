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

tries=0
until state=$(systemctl is-system-running 2>&1) || [ "$state" = degraded ]; do
  tries=$((tries + 1))
  # A unit that never finishes starting is no reason to wait for ever, once systemd itself answers.
  [ "$tries" -lt 600 ] || [ "$state" != starting ] || break
  if [ "$tries" -ge 600 ] || { [ "$tries" -ge 100 ] && [ ! -d /run/systemd/system ]; }; then
    echo "systemd did not start in the guest ($state)" >&2
    exit 1
  fi
  sleep 0.05
done
cat /etc/ssh/ssh_host_ed25519_key.pub
