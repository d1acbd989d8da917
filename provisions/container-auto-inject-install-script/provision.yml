# The Agent in a container, with injection into other containers.
init-environment: !include provisions/common/datadog-environment.yml
pins: !include provisions/common/datadog-pins.yml

provision_steps:
  - install-curl
  - install-docker
  - install-datadog
  - start-agent

install-curl:
  cache: true
  populate_env: false
  install: !include provisions/common/install-curl.yml

install-docker:
  cache: true
  populate_env: false
  strict: true
  install: !include provisions/common/install-docker.yml

install-datadog:
  install:
    - os_type: linux
      copy_files:
        - local_path: provisions/common/install-datadog.sh
        - local_path: binaries
          remote_path: datadog-binaries
      remote-command: DD_NO_AGENT_INSTALL=true bash install-datadog.sh docker

start-agent:
  strict: true
  install:
    - os_type: linux
      remote-command: |
        sudo docker rm --force dd-agent 2>/dev/null || true
        # On stdin, so that the key is in no command line.
        printf '%s\n' "DD_API_KEY=$DD_API_KEY" "DD_SITE=$DD_site" "DD_ENV=$DD_env" "$DD_AGENT_ENV" \
          DD_APM_ENABLED=true DD_APM_NON_LOCAL_TRAFFIC=true DD_APM_RECEIVER_SOCKET=/var/run/datadog/apm.socket |
          sudo docker run --detach --name dd-agent --env-file /dev/stdin --cgroupns host --pid host \
            --volume /var/run/datadog:/var/run/datadog --volume /var/run/docker.sock:/var/run/docker.sock:ro \
            --volume /proc:/host/proc:ro --volume /sys/fs/cgroup:/host/sys/fs/cgroup:ro \
            "datadog/agent:${DD_INSTALLER_AGENT_VERSION:-7}"

tested_components:
  install: !include provisions/common/datadog-components.yml

vm_logs:
  install: !include provisions/common/vm-logs.yml

checks:
  - id: onboarding/agent-listens
    command: test -S /var/run/datadog/apm.socket
  - id: onboarding/docker-injector
    command: sudo docker info --format "{{.DefaultRuntime}}" | grep -q dd-shim
  - id: onboarding/trace
    datadog_trace:
