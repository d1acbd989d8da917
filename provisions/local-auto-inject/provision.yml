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

provision_steps:
  - install-intake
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

install-tracer:
  strict: true
  install:
    - os_type: linux
      copy_files:
        - local_path: provisions/local-auto-inject/tracers
          remote_path: tracers
        - local_path: binaries
          remote_path: binaries
      remote-command: |
        sudo install -d -o "$(id -u)" /opt/apm
        bash "tracers/install-$DD_LANG.sh"

# For services through systemd, and for logins through PAM.
inject:
  strict: true
  install:
    - os_type: linux
      remote-command: |
        mapfile -t settings < <(cat /opt/apm/environment tracers/local-only.env)
        sudo mkdir -p /etc/systemd/system.conf.d
        { echo '[Manager]'; printf 'DefaultEnvironment="%s"\n' "${settings[@]}"; } |
          sudo tee /etc/systemd/system.conf.d/apm.conf
        sudo sed -i '/^# apm: begin$/,/^# apm: end$/d' /etc/environment
        printf '%s\n' '# apm: begin' "${settings[@]}" '# apm: end' | sudo tee -a /etc/environment >/dev/null
        sudo systemctl daemon-reexec

tested_components:
  strict: true
  install:
    - os_type: linux
      remote-command: |
        intake=$(/opt/trace-intake/bin/python -I -c 'from importlib.metadata import version; print(version("ddapm-test-agent"))')
        echo "{'datadog-apm-library-$DD_LANG': '$(cat /opt/apm/version)', 'runtime': '$(cat /opt/apm/runtime)', 'test-agent': '$intake'}"

vm_logs:
  install: !include provisions/common/vm-logs.yml

checks:
  - id: onboarding/trace
    trace:
      path: /
