#!/bin/bash
# Runs Datadog's install script with Single Step Instrumentation for $1: host, docker or all.
set -euo pipefail
: "${DD_API_KEY:?set DD_API_KEY_ONBOARDING where you run provision}"

export DD_SITE=${DD_site:?} DD_ENV=${DD_env:?} DD_APM_INSTRUMENTATION_ENABLED=$1
export DD_APM_INSTRUMENTATION_LIBRARIES=${DD_libraries:?}
if [ -n "${DD_INSTALLER_LIBRARY_VERSION:-}" ]; then
  DD_APM_INSTRUMENTATION_LIBRARIES=$DD_LANG:$DD_INSTALLER_LIBRARY_VERSION
fi
if [ -n "${DD_INSTALLER_AGENT_VERSION:-}" ]; then
  export DD_AGENT_MINOR_VERSION=${DD_INSTALLER_AGENT_VERSION#7.}
fi
while IFS= read -r setting; do
  [ -z "$setting" ] || export "${setting?}"
done <<<"$DD_AGENT_ENV"

# To a file first: a download that broke off must not run as half a script.
curl --fail --silent --show-error --location --retry 3 --output install_script_agent7.sh \
  https://install.datadoghq.com/scripts/install_script_agent7.sh
bash install_script_agent7.sh
