#!/bin/bash
# Runs Datadog's install script with Single Step Instrumentation for $1: host, docker or all.
set -euo pipefail
: "${DD_API_KEY:?set DD_API_KEY_ONBOARDING where you run provision}"
mode=$1
language=${DD_LANG^^}

# The script and the installer take their packages from DD_SITE.
export DD_SITE=${DD_packages_site:?} DD_REPO_URL=$DD_packages_site
[ "$DD_packages_site" = datadoghq.com ] || export DD_INSTALLER_REGISTRY_URL=install.$DD_packages_site
export DD_ENV=${DD_env:?} DD_APM_INSTRUMENTATION_ENABLED=$mode DD_APM_INSTRUMENTATION_LIBRARIES=$DD_LANG
major=DD_${DD_LANG}_major
[ -z "${!major:-}" ] || export "DD_INSTALLER_DEFAULT_PKG_VERSION_DATADOG_APM_LIBRARY_$language=${!major}"

fail() {
  echo "error: $1" >&2
  exit 1
}
is_release() { [[ $1 =~ ^[0-9]+\.[0-9]+\.[0-9]+$ ]]; }

# Asks for version $2 of package $1: a release such as 5.60.0, or an unreleased build such as pipeline-123.
pin_package() {
  local variable=DD_INSTALLER_DEFAULT_PKG_VERSION_DATADOG_$1
  if is_release "$2"; then
    export "$variable=$2-1"
  elif [ -n "$2" ]; then
    export "$variable=$2" "DD_INSTALLER_REGISTRY_URL_$1_PACKAGE=$builds_registry"
  fi
}
builds_registry=installtesting.datad0g.com
pin_package "APM_LIBRARY_$language" "${DD_INSTALLER_LIBRARY_VERSION:-}"
pin_package APM_INJECT "${DD_INSTALLER_INJECTOR_VERSION:-}"

# The install script can take the installer from a build pipeline, but cannot pin one of its releases.
if [ -n "${DD_INSTALLER_INSTALLER_VERSION:-}" ]; then
  [[ $DD_INSTALLER_INSTALLER_VERSION =~ ^pipeline-([0-9]+)$ ]] ||
    fail "DD_INSTALLER_INSTALLER_VERSION must name a build, such as pipeline-123"
  export DD_APM_INSTRUMENTATION_PIPELINE_ID=${BASH_REMATCH[1]} DD_INSTALLER_REGISTRY_URL_INSTALLER_PACKAGE=$builds_registry
fi

# The Agent comes from apt, yum or an image, not from the installer's registry.
if [ -n "${DD_INSTALLER_AGENT_VERSION:-}" ]; then
  [[ $DD_INSTALLER_AGENT_VERSION =~ ^7\.([0-9]+\.[0-9]+)$ ]] ||
    fail "DD_INSTALLER_AGENT_VERSION must name a release of Agent 7, such as 7.78.4"
  export DD_AGENT_MINOR_VERSION=${BASH_REMATCH[1]}
fi

while IFS= read -r setting; do
  [ -z "$setting" ] || export "${setting?}"
done <<<"$DD_AGENT_ENV"

script=install_script_agent7.sh
# Move it, or a later run on this machine would still find it after the project has removed it.
if [ -f "datadog-binaries/$script" ]; then
  mv "datadog-binaries/$script" .
else
  # Save it first, so that an interrupted download does not run as half a script.
  curl --fail --silent --show-error --location --retry 3 --output "$script" "https://install.datadoghq.com/scripts/$script"
fi
bash "$script"

# The script passes even when the installer fails, as it does for a version that does not exist.
require_package() {
  local folder
  folder=$(sudo readlink "/opt/datadog-packages/$1/stable") || fail "$1 was not installed"
  folder=${folder##*/}
  ! is_release "$2" || [ "${folder%-1}" = "$2" ] || fail "$1 is at version $folder, not $2"
}
require_package "datadog-apm-library-$DD_LANG" "${DD_INSTALLER_LIBRARY_VERSION:-}"
require_package datadog-apm-inject "${DD_INSTALLER_INJECTOR_VERSION:-}"

# The Agent was given the packages' site, where the keys are not valid.
if [ "$mode" != docker ] && [ "$DD_SITE" != "${DD_site:?}" ]; then
  sudo sed -i -e "1i site: $DD_site" -e '/^site:/d' /etc/datadog-agent/datadog.yaml
  sudo systemctl restart datadog-agent
fi
