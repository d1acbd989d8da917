# shellcheck shell=sh disable=SC2154
# Takes the run's key off the disk and keeps it in memory, so that sshd accepts it throughout. unseal.sh undoes this.
# The caller sets $home, and $key, which is empty if the provider installs none.
set -eu
[ "$(id -u)" = 0 ] || { echo "that takes sudo with no password" && exit 1; }
sealed=$home/.provision.sealed
mkdir -m 700 "$sealed"
: >"$sealed/files"

# cloud-init gives the key to root as well, and on the next boot it only ever appends.
number=0
for path in "$home"/.ssh/authorized_keys /root/.ssh/authorized_keys /home/*/.ssh/authorized_keys; do
  [ -n "$key" ] || break
  grep -qF -- "$key" "$path" 2>/dev/null || continue
  file=$(readlink -f "$path")
  case $file in /run/*) continue ;; esac
  ! grep -qxF -- "$file" "$sealed/files" || continue
  number=$((number + 1))
  in_memory=/run/provision-keys.$number without_key=$sealed/$number
  cp -p "$file" "$in_memory"
  chcon --reference="$file" "$in_memory" 2>/dev/null || true
  cp -p "$file" "$without_key"
  grep -vF -- "$key" "$in_memory" >"$without_key" || [ $? = 1 ]
  echo "$file" >>"$sealed/files"
  # The descriptor still reaches the file on the disk once the mount hides it.
  exec 3<"$file"
  if mount --bind "$in_memory" "$file" 2>/dev/null; then
    cat "$without_key" >/proc/self/fd/3
  else
    # A container may not mount. Its image gets a link that leads nowhere, which unseal.sh replaces there too.
    ln -s "$in_memory" "$file.provision"
    mv -f "$file.provision" "$file"
  fi
done

# The transport's staged files are named by a process id or a token, so a recipe's own .provision-done stays.
token=$(printf '[0-9a-f]%.0s' 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16)
for dir in /tmp "$home"; do
  # shellcheck disable=SC2086
  rm -rf "$dir"/.provision-[0-9]*-* "$dir"/.provision-$token "$dir"/.provision-part-$token
done

# In a container, a bare sync flushes the whole host.
if [ -e /run/systemd/container ]; then sync -f /; else sync; fi
