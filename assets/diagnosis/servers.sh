# shellcheck shell=sh
# Describes the process that listens on port $1. If Docker publishes that port, it describes each container's server.

port=$1

# Runs a command as UID:GID. In a container guest, root may not look into another user's process, but that user may.
as_user() {
  user=$1
  shift
  if [ "$(id -u)" = 0 ]; then chroot --userspec="$user" / "$@"; else "$@"; fi
}

# Lines of "PID INODE", for every open socket.
sockets=$(
  stat -c %u:%g /proc/[0-9]* | sort -u | while read -r user; do as_user "$user" sh -c 'ls -l /proc/[0-9]*/fd/'; done |
    awk '/^\/proc\// { split($0, path, "/") } $NF ~ /^socket:/ { gsub(/[^0-9]/, "", $NF); print path[3], $NF }'
)

# The processes that listen in the network namespace of process $1, on a port whose hex number ends with $2.
# Docker's DNS server, on 127.0.0.11, is left out.
listeners() {
  cat "/proc/$1/net/tcp" "/proc/$1/net/tcp6" | awk -v port="$2\$" '$4 == "0A" && $2 ~ port && $2 !~ /^0B00007F/ { print $10 }' |
    while read -r inode; do echo "$sockets" | awk -v inode="$inode" '$2 == inode && $1 != 1 { print $1 }'; done | sort -nu
}

# Describes the first of the processes $1, which share a socket. $2 is their container, if they have one.
describe() {
  pid=${1%%[!0-9]*}
  [ -n "$pid" ] || return
  owner=$(stat -c %u:%g "/proc/$pid")
  echo "$pid" | label server
  # A tracer in a container reports the process id that it has there.
  for each in $1; do awk '/^(NSp|P)id:/ { print $NF }' "/proc/$each/status"; done | label "$pid pid"
  label "$pid stat" <"/proc/$pid/stat"
  as_user "$owner" readlink "/proc/$pid/exe" | label "$pid program"
  environment=$(as_user "$owner" cat "/proc/$pid/environ" | tr '\0\n' '\n ')
  printf '%s\n' "$environment" |
    grep -E '^(DD_|OTEL_|CORECLR_|(LD_PRELOAD|NODE_OPTIONS|PYTHONPATH|JAVA_TOOL_OPTIONS|RUBYOPT|PHP_INI_SCAN_DIR)=)' |
    grep -vE '^[^=]*(KEY|TOKEN|SECRET|PASS|HEADERS)' | label "$pid variable"
  as_user "$owner" cat "/proc/$pid/root/etc/ld.so.preload" | label "$pid preload"
  as_user "$owner" sh -c "cat /proc/$pid/maps; ls -l /proc/$pid/fd/" | grep -oE '/[^ ]+\.(so|jar|node|dll)[.0-9]*$' |
    sort -u | label "$pid file"
  ! command -v apm-inject >/dev/null || apm-inject status "$pid" | label "$pid status"

  if [ -n "${2-}" ]; then
    echo "$2" | label "$pid container"
    log=$(container_log "$2" 0 5000)
  else
    unit=$(grep -oE '[^/]+\.service$' "/proc/$pid/cgroup" | grep -v '^ssh' | head -n 1)
    log=$([ -z "$unit" ] || unit_log "$unit" 0 5000)
  fi
  # Datadog's injector logs to the process's stderr, or to a file that a variable or system-tests' settings name.
  file=$(printf '%s\n' "$environment" | sed -n 's/^DD_APM_INSTRUMENTATION_OUTPUT_PATHS=//p')
  {
    for each in /var/log/datadog_weblog/*injection*.log "$file"; do [ ! -f "$each" ] || tail -n 20000 "$each"; done
    printf '%s\n' "$log"
  } | grep -E 'process_exe:|not injecting|denied injection|result_reason=' | tail -n 2000 | label "$pid injector"
}

read -r uptime _ </proc/uptime
echo "$(date +%s.%N) $uptime $(id -u)" | label now

publisher=$(has_docker && docker ps --format '{{.Names}} {{.Ports}}' | grep -F ":$port->")
if [ -z "$publisher" ]; then
  describe "$(listeners self "$(printf ':%04X' "$port")")"
else
  echo "${publisher%% *}" | head -n 1 | label publisher
  docker ps --quiet | xargs -r docker inspect --format '{{.State.Pid}} {{.HostConfig.NetworkMode}} {{.Name}}' |
    while read -r init network name; do
      [ "$network" = host ] || describe "$(listeners "$init" '')" "${name#/}" </dev/null
    done
fi
