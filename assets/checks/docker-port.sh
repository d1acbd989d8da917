# shellcheck shell=sh
# Says whether Docker publishes port $1, and if so whether the container accepts a connection.

# The arguments in cmdline end with NUL, which a dot matches.
proxy=$(grep -las "docker-proxy.-proto.tcp.-host-ip.[0-9a-f.:]*.-host-port.$1[^0-9]" /proc/[0-9]*/cmdline | head -n 1)
if [ -n "$proxy" ]; then
  target=$(tr '\0' ' ' <"$proxy" | sed -n 's,.*-container-ip \([^ ]*\) -container-port \([0-9]*\).*,\1/\2,p')
  if timeout 5 bash -c ": <>/dev/tcp/$target"; then echo docker=open; else echo docker=closed; fi
elif [ -e /var/run/docker.pid ]; then
  echo docker=unpublished
fi
