# The Agent on the host, with injection into host processes.
init-environment: !include provisions/common/datadog-environment.yml
pins: !include provisions/common/datadog-pins.yml

provision_steps:
  - install-curl
  - install-datadog

install-curl:
  cache: true
  populate_env: false
  install: !include provisions/common/install-curl.yml

install-datadog:
  install:
    - os_type: linux
      copy_files:
        - local_path: provisions/common/install-datadog.sh
        - local_path: binaries
          remote_path: datadog-binaries
      remote-command: bash install-datadog.sh host

tested_components:
  install: !include provisions/common/datadog-components.yml

vm_logs:
  install: !include provisions/common/vm-logs.yml

checks:
  - id: onboarding/agent-listens
    port: 8126
  - id: onboarding/host-injector
    command: grep -q datadog /etc/ld.so.preload
  - id: onboarding/trace
    datadog_trace:
