#!/bin/bash
# usage: install.sh [VERSION]
# Installs the tracer of the cell's language: the given version, or else the one that the run asks for.
# Each language's script prints a folder of /opt/apm/releases that has the tracer and the files `version` and
# `runtime`. Only then does the link that the injector uses move, so a failed install leaves the last one working.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
export DD_INSTRUMENT_SERVICE_WITH_APM=false
umask 022 # The app may run as another user.

fail() {
  echo "$*" >&2
  exit 1
}

for name in DD_INSTALLER_{INJECTOR,AGENT,INSTALLER}_VERSION DD_INSTALL_SCRIPT_VERSION; do
  [[ -z ${!name-} ]] || fail "$name names a build that this provision cannot install. Unset it, or use a Datadog scenario."
done

language=${DD_LANG/#js/nodejs}
case ${DD_tracer:?}-$language in
  datadog-nodejs) build_name='dd-trace-*.tgz' ;;
  datadog-python) build_name='ddtrace-*.whl' ;;
  datadog-java) build_name='dd-java-agent*.jar' ;;
  opentelemetry-nodejs) build_name='opentelemetry-auto-instrumentations-node-*.tgz' ;;
  opentelemetry-java) build_name='opentelemetry-javaagent*.jar' ;;
  *) build_name= ;;
esac
build=$(find "$here/builds" -name "$build_name" | sort -V | tail -n 1)
default=DD_${language}_version
asked=${1:-${DD_INSTALLER_LIBRARY_VERSION-}}

mkdir -p /opt/apm/releases
release=$(bash "$here/install-$language.sh" "${1:-${build:-${asked:-${!default:?}}}}")
version=$(cat "$release/version")
if [[ $# == 0 && -n $build && -n $asked && $asked != "$version" ]]; then
  fail "DD_INSTALLER_LIBRARY_VERSION is $asked, but binaries/${build##*/} is $version. Remove one of the two."
fi

link=/opt/apm/$language
[[ -L $link ]] || rm -rf "$link"
previous=$(readlink "$link" || true)
ln -sfn "releases/${release##*/}" "$link.new"
mv -T "$link.new" "$link"
cp "$release"/{version,runtime} /opt/apm/

# Apps that are still running load more files from the previous release. Those that ran as root left bytecode there.
for folder in /opt/apm/releases/*; do
  [[ $folder == "$release" || $folder == "/opt/apm/$previous" ]] || sudo rm -rf "$folder"
done
echo "installed the $DD_tracer tracer $version"
