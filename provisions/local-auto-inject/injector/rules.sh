#!/bin/bash
# Prints the injector's rules for the cell's language and tracer. library/apm-inject.c describes the format.
# As with Datadog's installer, agent_env is a default for every injected process, and an app's own variable wins.
set -euo pipefail
here=$(dirname "$0")
declare -A settings fixed

refuse() {
  echo "$*" >&2
  exit 1
}

# usage: for_each_setting SOURCE COMMAND. Checks the NAME=VALUE lines on stdin, and gives each to the command.
for_each_setting() {
  local line name value
  while IFS= read -r line; do
    [[ -n $line ]] || continue
    [[ $line =~ ^[A-Za-z_][A-Za-z0-9_]*= ]] || refuse "$1: \"$line\" is not NAME=VALUE"
    name=${line%%=*} value=${line#*=}
    if [[ $value =~ ^\'(.*)\'$ || $value =~ ^\"(.*)\"$ ]]; then value=${BASH_REMATCH[1]}; fi
    if [[ ${fixed[$name]-$value} != "$value" || $name =~ AGENTLESS|^DD_PROFILING_(.*_)?URL$ ]] ||
      [[ ${DD_tracer:?} == opentelemetry && $name =~ ^OTEL_EXPORTER_.*_ENDPOINT$ && ! -v fixed[$name] ]]; then
      refuse "$1 may not set $name, since the tracer must talk to the intake alone"
    fi
    "$2" "$name" "$value"
  done
}

add_setting() {
  if [[ $1 == "$list" ]]; then settings[$1]+=${2:+$separator$2}; else settings[$1]=$2; fi
}

# Package managers and compilers start slowly with a tracer, and are not what a scenario tests.
case $DD_LANG in
  js)
    list=NODE_OPTIONS separator=' ' entry='--require /opt/apm/injector/loaders/node.cjs'
    needs=(/opt/apm/injector/loaders/node.cjs /opt/apm/nodejs/version)
    tools=(npm npm-cli.js npx npx-cli.js yarn yarn.js pnpm pnpm.cjs corepack)
    # The intake is in the guest, so there is no reason to gather spans for two seconds.
    [[ ${DD_tracer:?} != datadog ]] || settings[DD_TRACE_FLUSH_INTERVAL]=100
    ;;
  python)
    list=PYTHONPATH separator=: entry=/opt/apm/injector/loaders/python
    needs=("$entry/sitecustomize.py" /opt/apm/python/version)
    tools=(pip 'pip[23]*' ensurepip venv py3compile py3clean py3versions yum dnf dnf-3 cloud-init 'unattended-upgrade*' gdb docker-compose)
    ;;
  java)
    list=JAVA_TOOL_OPTIONS separator=' ' entry=-javaagent:/opt/apm/java/agent.jar
    needs=(/opt/apm/java/agent.jar)
    tools=(javac javadoc javap jar jarsigner jcmd jlink jps jstack keytool 'ca-certificates-java.jar')
    ;;
esac
settings[$list]=$entry

local_only=$here/settings/$DD_tracer-local-only.env
while IFS='=' read -r name value; do fixed[$name]=$value; done <"$local_only"
for_each_setting "the recipe" add_setting < <(cat "$here/settings/$DD_tracer.env" "$local_only")
for_each_setting agent_env add_setting <<<"${DD_AGENT_ENV-}"
# The weblog gives app_env to the app, so here it is only checked.
app_env=$(xargs printf '%s\n' <<<"${DD_APP_ENV-}") || refuse "app_env has a quote that is not closed"
for_each_setting app_env true < <(grep -E '^[A-Za-z_][A-Za-z0-9_]*=' <<<"$app_env")

printf 'needs %s\n' "${needs[@]}"
printf 'skip %s\n' "${tools[@]}"
for name in "${!settings[@]}"; do echo "$name=${settings[$name]}"; done | sort
