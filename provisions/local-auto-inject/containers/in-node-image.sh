#!/bin/bash
# Runs node or npm for a host that has none. It takes the oldest node image, so that the tracer suits every app.
set -euo pipefail

tag=$(sudo docker image ls node --format '{{.Tag}}' 2>/dev/null | grep -v '<none>' | sort -V | sed -n 1p) || true
if [[ -z $tag ]]; then
  # The weblog gets its images later, so the distribution's Node.js must do.
  sudo flock /run/apm-node.lock sh -c 'command -v npm ||
    if command -v apt-get; then DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends nodejs npm
    else yum install -y nodejs npm; fi' >&2 </dev/null
  exec "/usr/bin/$1" "${@:2}"
fi

flags=(--rm --interactive --pull never --runtime runc --network host --user "$(id -u):$(id -g)" --workdir "$HOME")
for path in "$HOME" /opt/apm "$(realpath /opt/apm)"; do flags+=(--volume "$path:$path"); done
[[ ! -f ${NODE_EXTRA_CA_CERTS-} ]] || flags+=(--volume "$NODE_EXTRA_CA_CERTS:$NODE_EXTRA_CA_CERTS:ro")
# In a file, since a proxy's address may hold a password and sudo logs its arguments.
settings=$(mktemp)
trap 'rm "$settings"' EXIT
for name in HOME NODE_EXTRA_CA_CERTS NPM_CONFIG_{REGISTRY,UPDATE_NOTIFIER} npm_config_registry {http,https,no}_proxy {HTTP,HTTPS,NO}_PROXY; do
  declare -n value=$name
  [[ -z ${value-} ]] || echo "$name=$value"
done >"$settings"
sudo docker run "${flags[@]}" --env-file "$settings" --entrypoint "$1" "node:$tag" "${@:2}"
