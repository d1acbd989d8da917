#!/bin/bash
# Each install script leaves the tracer, its version, the runtime's version and the injecting variable in /opt/apm.
set -euo pipefail
unset NODE_OPTIONS

package=$(find "$HOME/binaries" -name 'dd-trace-*.tgz' | sort -V | tail -n 1)
if [ -z "$package" ]; then
  version=${DD_INSTALLER_LIBRARY_VERSION:-${DD_nodejs_version:?}}
  if [ "$version" = newest ]; then
    version=$(npm view 'dd-trace@>=2' version engines.node --json | node "$HOME/tracers/newest-supported.cjs")
  fi
  package=dd-trace@$version
fi

rm -rf /opt/apm/nodejs
npm install --prefix /opt/apm/nodejs --ignore-scripts --no-audit --no-fund "$package"
node -p 'require("/opt/apm/nodejs/node_modules/dd-trace/package.json").version' >/opt/apm/version
node -p process.versions.node >/opt/apm/runtime
echo 'NODE_OPTIONS=--require=/opt/apm/nodejs/node_modules/dd-trace/init.js' >/opt/apm/environment
