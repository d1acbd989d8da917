#!/bin/bash
# Downloads the Node.js tracer into a folder of /opt/apm/releases, and prints that folder.
# $1 is a version, "newest" or a package file.
set -euo pipefail
PATH=$PATH:/opt/apm/containers/bin # For a host with no Node.js of its own.
umask 022                          # The app may run as another user.
export NPM_CONFIG_UPDATE_NOTIFIER=false DD_INSTRUMENT_SERVICE_WITH_APM=false

package=dd-trace
[[ ${DD_tracer-} != opentelemetry ]] || package=@opentelemetry/auto-instrumentations-node
wanted=$1
if [[ $wanted == newest ]]; then
  # Without the name, npm prints bare strings when the first release declares no engines.
  wanted=$(npm view "$package@>=0.0.0" name version engines.node --json --prefer-online | node "$(dirname "$0")/newest-supported.cjs" "$package")
fi

# Only an exact version names the same files each time, so only that is used again.
runtime=$(node --version)
release=/opt/apm/releases/${package##*/}-$wanted-node-$runtime
if [[ ! $wanted =~ ^[0-9]+\.[0-9]+\.[0-9]+$ ]]; then
  release=/opt/apm/releases/${package##*/}-$(date +%s%N)
elif [[ -f $release/version ]]; then
  echo "$package $wanted is installed already" >&2
  echo "$release"
  exit
fi

rm -rf "$release"
mkdir -p "$release"
[[ -f $wanted ]] && source=$wanted || source=$package@$wanted
npm_install() { npm install --prefix "$(realpath "$release")" --ignore-scripts --no-audit --no-fund --no-package-lock "$@" "$source" >&2; }
# npm's cache in the image has most of what a nearby version needs, but it does not know of later releases.
npm_install --prefer-offline --silent || npm_install --prefer-online
echo "${runtime#v}" >"$release/runtime"
version=$(node -p "require('$release/node_modules/$package/package.json').version")
echo "$version" >"$release/version"
echo "$release"
