# shellcheck shell=sh disable=SC2013,SC2094,SC2154
# Puts back what keep.sh set aside. Prints a "lost:" line for what the image does not have.
cd "$kept" 2>/dev/null || exit 0
sed 's/^/lost: /' lost

restore() {
  for path in "$1"/* "$1"/.[!.]* "$1"/..?*; do
    [ -L "$path" ] || [ -e "$path" ] || continue
    rm -rf "${2:?}/${path##*/}" && mv "$path" "$2/" || echo "lost: $2/${path##*/}, which could not be put back"
  done
}
restore tmp /tmp
restore shm /dev/shm

# An enabled service has started before its temporary files were back, and may have failed for want of them.
if [ -e running ]; then
  # shellcheck disable=SC2046
  systemctl is-active -- $(cat running) | paste -d ' ' - running | while read -r state unit; do
    [ "$state" != active ] || continue
    systemctl reset-failed -- "$unit" </dev/null >/dev/null 2>&1
    echo "$unit" >>start
  done
fi

for verb in stop start; do
  [ -e "$verb" ] || continue
  while read -r unit; do
    systemctl "$verb" -- "$unit" </dev/null >/dev/null 2>&1 || echo "lost: the state of $unit, which did not $verb"
  done <"$verb"
done

if [ -s added ]; then
  list_kernel_state >now
  grep -vxFf now added | sed 's/^/lost: /; 10q'
fi
cd / && rm -rf "$kept"
