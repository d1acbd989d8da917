#!/bin/bash
# Downloads the Java agent into a folder of /opt/apm/releases, and prints that folder. $1 is a version, "newest" or a jar.
set -euo pipefail

artifact=com.datadoghq:dd-java-agent
[[ ${DD_tracer:?} != opentelemetry ]] || artifact=io.opentelemetry.javaagent:opentelemetry-javaagent
release=$(mktemp -d "/opt/apm/releases/${artifact#*:}-XXXXXX")
chmod 755 "$release"

[[ -f $1 ]] && needed=java || needed=mvn
command -v "$needed" >/dev/null || bash /opt/apm/install-packages.sh maven >&2
if [[ -f $1 ]]; then
  install -m 644 "$1" "$release/agent.jar"
else
  version=${1%%~*} # Datadog's agent reports its commit after a tilde.
  mvn --batch-mode --quiet --update-snapshots org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy \
    -Dartifact="$artifact:${version/#newest/RELEASE}" -DoutputDirectory="$release" >&2
  mv "$release"/*.jar "$release/agent.jar"
fi

java -XshowSettings:properties -version 2>&1 | sed -n 's/^ *java.version = //p' >"$release/runtime"
# Both agents print their version. A broken jar fails here, where it would otherwise stop every JVM from starting.
java -jar "$release/agent.jar" >"$release/version"
echo "$release"
