#!/bin/bash
set -euo pipefail
unset JAVA_TOOL_OPTIONS
umask 022 # The app may run as another user.

install_maven() {
  if command -v apt-get >/dev/null; then
    sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends maven
  else
    sudo yum install -y maven
  fi
}

agent=/opt/apm/java/dd-java-agent.jar
rm -rf /opt/apm/java
build=$(find "$1" -name 'dd-java-agent*.jar' | sort -V | tail -n 1)
if [ -n "$build" ]; then
  install -D -m 644 "$build" "$agent"
else
  version=${DD_INSTALLER_LIBRARY_VERSION:-${DD_java_version:?}}
  version=${version%%~*} # The tracer reports its commit after a tilde.
  [ "$version" != newest ] || version=RELEASE
  command -v mvn >/dev/null || install_maven
  mvn --batch-mode --quiet org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy \
    -Dartifact="com.datadoghq:dd-java-agent:$version" -DoutputDirectory=/opt/apm/java -Dmdep.stripVersion=true
fi

java -jar "$agent" >/opt/apm/version
java -XshowSettings:properties -version 2>&1 | sed -n 's/^ *java.version = //p' >/opt/apm/runtime
echo "JAVA_TOOL_OPTIONS=-javaagent:$agent" >/opt/apm/environment
