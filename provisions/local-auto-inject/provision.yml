# Real tracers from their package registries, injected into every process of the host.
# Traces go to a test agent in the guest. No Datadog account is needed and nothing is sent there.
init-environment:
  - env: dev
    nodejs_version: newest
    python_version: newest
    java_version: newest
  - env: prod
    nodejs_version: 5.132.0
    python_version: 4.13.3
    java_version: 1.66.0

pins: !include provisions/common/tracer-pins.yml

provision_steps:
  - install-intake
  - prepare-host
  - install-tracer
  - inject

install-intake:
  cache: true
  populate_env: false
  strict: true
  install:
    - os_type: linux
      copy_files:
        - local_path: provisions/local-auto-inject/trace-intake.service
          remote_path: /etc/systemd/system/
      remote-command: |
        if command -v apt-get >/dev/null; then
          sudo apt-get update -q
          sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends python3-venv
        else
          sudo yum install -y python3 python3-pip
        fi
        sudo python3 -m venv /opt/trace-intake
        sudo /opt/trace-intake/bin/pip install --quiet --no-cache-dir ddapm-test-agent
        sudo systemctl enable --now trace-intake

prepare-host:
  cache: true
  populate_env: false
  strict: true
  install:
    - os_type: linux
      copy_files:
        - local_path: provisions/local-auto-inject/tracers/js
          remote_path: /opt/datadog-packages/datadog-apm-local/js
        - local_path: provisions/local-auto-inject/containers
          remote_path: /opt/datadog-packages/datadog-apm-local/containers
      remote-command: |
        # The tracer lies where Datadog's packages do, so that tests of those files' modes look at it.
        sudo install -d -o "$(id -u)" /opt/datadog-packages/datadog-apm-local
        sudo rm -rf /opt/apm
        sudo ln -s datadog-packages/datadog-apm-local /opt/apm
        # system-tests' weblogs expect this user and wget.
        id -u datadog >/dev/null 2>&1 || sudo useradd --create-home datadog
        if command -v apt-get >/dev/null; then
          sudo apt-get update -q
          sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends wget
        else
          sudo yum install -y wget
        fi

# The other libraries' tracers are in no registry that this recipe uses.
install-tracer:
  strict: true
  install:
    - os_type: linux
      lang: nodejs
      copy_files: &tracers
        - local_path: provisions/local-auto-inject/tracers
          remote_path: tracers
        - local_path: binaries
          remote_path: tracers/binaries
      remote-command: bash tracers/install.sh
    - os_type: linux
      lang: python
      copy_files: *tracers
      remote-command: bash tracers/install.sh
    - os_type: linux
      lang: java
      copy_files: *tracers
      remote-command: bash tracers/install.sh

inject:
  strict: true
  install:
    - os_type: linux
      copy_files:
        - local_path: provisions/local-auto-inject/injector
          remote_path: injector
      remote-command: |
        bash injector/settings.sh /opt/apm/environment >/opt/apm/settings
        # Not in /usr/local, which sudo does not search on every system.
        sudo install injector/apm-inject /usr/sbin/
        sudo apm-inject on

# runtime_version and the two for glibc are what system-tests' reports look for.
tested_components:
  strict: true
  install:
    - os_type: linux
      remote-command: |
        intake=$(basename /opt/trace-intake/lib/*/site-packages/ddapm_test_agent-*.dist-info .dist-info)
        runtime=$(cat /opt/apm/runtime)
        [ "$DD_LANG" = python ] && short=${runtime%.*} || short=$runtime
        glibc=$(getconf GNU_LIBC_VERSION)
        # A pass must not hide that Debian's packages stood in for a registry's images.
        [ ! -f /etc/stand-in-images ] || stand_ins=", 'stand-in-images': '$(xargs </etc/stand-in-images)'"
        echo "{'datadog-apm-library-$DD_LANG': '$(cat /opt/apm/version)', 'runtime': '$runtime', 'test-agent': '${intake##*-}',
          'runtime_version': '$short', 'glibc': '${glibc##* }', 'glibc_type': 'gnu'${stand_ins-}}"

vm_logs:
  install: !include provisions/common/vm-logs.yml

checks:
  - id: onboarding/trace
    trace:
      path: /
