# shellcheck shell=sh disable=SC2154
# Puts the keys that are in memory back on the disk, after seal.sh or on a machine from the image. It can be repeated.
# The caller sets $home.
sealed=$home/.provision.sealed
number=0
[ ! -e "$sealed/files" ] || while read -r file; do
  number=$((number + 1))
  in_memory=/run/provision-keys.$number without_key=$sealed/$number
  keys=$(grep -svxFf "$without_key" "$in_memory")
  if [ -L "$file" ]; then
    [ -z "$keys" ] || printf '%s\n' "$keys" >>"$without_key" || exit
    mv -f "$without_key" "$file" || exit
  elif [ -n "$keys" ]; then
    # Lazily, since sshd may be reading it.
    umount -l "$file" 2>/dev/null
    printf '%s\n' "$keys" >>"$file" || exit
  fi
  rm -f "$in_memory"
done <"$sealed/files"
rm -rf "$sealed"
