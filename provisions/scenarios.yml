local-auto-inject:
  provision: local-auto-inject
  default: true

local-auto-inject-appsec:
  provision: local-auto-inject
  agent_env:
    DD_APPSEC_ENABLED: true
  checks:
    - id: onboarding/appsec
      appsec:

local-auto-inject-profiling:
  provision: local-auto-inject
  agent_env:
    DD_PROFILING_ENABLED: auto
  # A first profile within seconds. The tracers name these differently.
  app_env:
    DD_PROFILING_UPLOAD_PERIOD: 5
    DD_PROFILING_UPLOAD_INTERVAL: 5
    DD_PROFILING_START_FORCE_FIRST: true
    DD_INTERNAL_PROFILING_LONG_LIVED_THRESHOLD: 1500
  checks:
    - id: onboarding/profile
      profile:

local-auto-inject-uninstall:
  provision: local-auto-inject
  checks:
    - id: onboarding/uninstall/remove
      run: |
        sudo apm-inject off
        sudo systemctl restart test-app
    - id: onboarding/uninstall/no-trace
      no_trace:
    - id: onboarding/uninstall/restore
      run: |
        sudo apm-inject on
        sudo systemctl restart test-app
    - id: onboarding/uninstall/trace
      trace:

local-auto-inject-reboot:
  provision: local-auto-inject
  checks:
    - id: onboarding/reboot/reboot
      reboot: true
    - id: onboarding/reboot/trace
      deadline: 2m
      trace:

local-auto-inject-upgrade:
  provision: local-auto-inject
  checks:
    - id: onboarding/upgrade/install-older
      run: |
        case $DD_LANG in js) older=5.100.0 ;; python) older=4.10.4 ;; java) older=1.62.0 ;; esac
        bash tracers/install-older.sh "$older"
    - id: onboarding/upgrade/older-version
      deadline: 2m
      trace:
        tags:
          tracer_version:
            matches: ^(5\.100\.0|4\.10\.4|1\.62\.0)(~|$)
    - id: onboarding/upgrade/install
      run: bash tracers/install.sh && sudo systemctl restart test-app
    - id: onboarding/upgrade/new-version/nodejs
      lang: nodejs
      deadline: 2m
      trace:
        tags:
          tracer_version:
            component: datadog-apm-library-js
    - id: onboarding/upgrade/new-version/python
      lang: python
      deadline: 2m
      trace:
        tags:
          tracer_version:
            component: datadog-apm-library-python
    - id: onboarding/upgrade/new-version/java
      lang: java
      deadline: 2m
      trace:
        tags:
          tracer_version:
            component: datadog-apm-library-java

local-auto-inject-custom-spans:
  provision: local-auto-inject
  agent_env:
    DD_LOGS_INJECTION: true
    DD_TRACE_OTEL_ENABLED: true
  checks: !include weblogs/common/whole-trace-checks.yml

local-auto-inject-data-streams:
  provision: local-auto-inject
  agent_env:
    DD_DATA_STREAMS_ENABLED: true
  checks:
    - id: onboarding/data-streams
      data_streams:
        path: /send
        topic: orders

local-otel-inject:
  provision: local-otel-inject

# Named as in system-tests, so that its command lines work here.
SIMPLE_INSTALLER_AUTO_INJECTION:
  provision: installer-auto-inject

HOST_AUTO_INJECTION_INSTALL_SCRIPT:
  provision: host-auto-inject-install-script

CONTAINER_AUTO_INJECTION_INSTALL_SCRIPT:
  provision: container-auto-inject-install-script
