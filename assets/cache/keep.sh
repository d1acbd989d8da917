# shellcheck shell=sh disable=SC2013,SC2094,SC2154
# Sets aside on the disk what a new boot would lose, for restore.sh. Prints a "lost:" line for what cannot be kept.
rm -rf "$kept"
mkdir -m 700 "$kept" || exit
cd "$kept" || exit
mkdir tmp shm
: >lost

keep() {
  for path in "$1"/* "$1"/.[!.]* "$1"/..?*; do
    case ${path##*/} in
    .provision-[0-9]*-* | .provision-????????????????) continue ;;
    systemd-private-* | snap-private-tmp | .*-unix | ssh-?????????* | hsperfdata_*) continue ;;
    esac
    [ -L "$path" ] || { [ -e "$path" ] && [ ! -S "$path" ]; } || continue
    # Links cost no space, but work only within one file system.
    cp -al "$path" "$2/" 2>/dev/null || { rm -rf "${2:?}/${path##*/}" && cp -a "$path" "$2/" 2>/dev/null; } ||
      echo "$path, which could not be copied" >>lost
  done
}
keep /tmp tmp
keep /dev/shm shm

if [ -d /run/systemd/system ]; then
  systemctl show --all -p Id,ActiveState,UnitFileState,Type,FragmentPath,ActiveExitTimestampMonotonic \
    '*.service' '*.socket' '*.timer' '*.path' 2>/dev/null | { cat && echo; } | while IFS='=' read -r name value; do
    case $name in
    Id) id=$value ;;
    ActiveState) active=$value ;;
    UnitFileState) state=$value ;;
    Type) type=$value ;;
    FragmentPath) file=$value ;;
    ActiveExitTimestampMonotonic) ended=$value ;;
    '')
      case $id:$active:$state:$file in
      provision-* | cloud-* | ssh*) ;;
      *:active:disabled:* | *:active:linked:* | *:active:static:/etc/* | *:active:static:/usr/local/*) echo "$id" >>start ;;
      *.service:active:transient:* | *.service:active:*:/run/systemd/system/*) echo "the unit $id, which is not on the disk" >>lost ;;
      systemd-*:active:* | *getty@*) ;;
      *.service:active:enabled:*) [ "$type" = oneshot ] && [ "${file#/etc/}" = "$file" ] || echo "$id" >>running ;;
      *:inactive:enabled:/etc/* | *:inactive:enabled:/usr/local/*) [ "$type" = oneshot ] || echo "$id" >>stop ;;
      *:inactive:enabled:*) [ "${ended:-0}" = 0 ] || [ "$type" = oneshot ] || [ "$type" = idle ] || echo "$id" >>stop ;;
      esac
      id='' active='' state='' type='' file='' ended=''
      ;;
    esac
  done
fi

# What a step left in the background has init for its parent, and is still in a login's control group.
for status in $(grep -ls '^PPid:[[:space:]]*1$' /proc/[0-9]*/status); do
  process=${status%/status}
  grep -qsE 'session-[^/]*\.scope|/sshd?\.service' "$process/cgroup" || continue
  grep -qs '^State:[[:space:]]*Z' "$status" && continue
  read -r command 2>/dev/null <"$process/comm" || continue
  case $command in
  sshd* | cat | gpg-agent | dirmngr | keyboxd) ;;
  *) echo "the process $command, which runs in the background" >>lost ;;
  esac
done

if [ -e /run/docker.pid ]; then
  for container in $(docker ps --quiet 2>/dev/null); do
    docker inspect --format '{{.HostConfig.RestartPolicy.Name}} {{.Name}}' "$container" |
      sed -n 's|^\(no\)\{0,1\} /\(.*\)|the container \2, which has no restart policy|p' >>lost
  done
fi
[ ! -e "$baseline" ] || list_kernel_state | grep -vxFf "$baseline" >added
sed 's/^/lost: /' lost
