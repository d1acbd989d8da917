# shellcheck shell=sh
# The status of Datadog's Agent, on the host or in a container.

if command -v datadog-agent >/dev/null; then
  datadog-agent status 2>&1 | label status
elif has_docker; then
  name=$(docker ps --all --format '{{.Names}} {{.Image}}' | awk '$2 ~ /(datadog|datadoghq)\/agent/ { print $1; exit }')
  [ -z "$name" ] || docker exec "$name" agent status 2>&1 | label status
fi
