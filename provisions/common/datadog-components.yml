- os_type: linux
  remote-command: |
    # Each package's "stable" link points at a folder named for its version. A "-1" there is no prerelease.
    package() { basename "$(sudo readlink "/opt/datadog-packages/$1/stable")" -1; }
    agent=$(sudo datadog-agent version 2>/dev/null || sudo docker exec dd-agent agent version)
    echo "{'agent': '$(echo "$agent" | grep -Eo '[0-9]+\.[0-9]+\.[0-9]+[-.a-z0-9]*' | head -n 1)',
      'datadog-apm-inject': '$(package datadog-apm-inject)',
      'datadog-apm-library-$DD_LANG': '$(package "datadog-apm-library-$DD_LANG")'}"
