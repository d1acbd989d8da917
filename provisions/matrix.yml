# The Datadog scenarios need an account: "provision matrix local-auto-inject" runs without one.
scenario_matrix:
  - scenarios:
      - local-auto-inject
      - local-auto-inject-appsec
      - local-auto-inject-profiling
      - local-auto-inject-uninstall
      - local-auto-inject-reboot
      - local-auto-inject-upgrade
      - local-otel-inject
      - HOST_AUTO_INJECTION_INSTALL_SCRIPT
      - SIMPLE_INSTALLER_AUTO_INJECTION
    weblogs:
      - nodejs: [test-app-nodejs]
        python: [test-app-python]
        java: [test-app-java]
  - scenarios: [local-auto-inject, CONTAINER_AUTO_INJECTION_INSTALL_SCRIPT, SIMPLE_INSTALLER_AUTO_INJECTION]
    weblogs:
      - nodejs: [test-app-nodejs-container, test-app-nodejs-multicontainer]
  - scenarios: [local-auto-inject-custom-spans]
    weblogs:
      - nodejs: [test-app-nodejs-dd-api]
        python: [test-app-python-otel-api]
  - scenarios: [local-auto-inject-data-streams]
    weblogs:
      - nodejs: [test-app-nodejs-data-streams]

# A host weblog runs on the distribution's own runtime, so VMs whose runtime is too old for the tracer are left out.
weblogs_spec:
  nodejs:
    - name: test-app-nodejs
      excluded_os_types: [windows]
      excluded_os_branches: [amazon_linux2, ubuntu22_amd64, ubuntu22_arm64]
      excluded_os_names: [Debian_11_amd64, Debian_11_arm64]
    - name: test-app-nodejs-dd-api
      excluded_os_types: [windows]
      excluded_os_branches: [amazon_linux2, ubuntu22_amd64, ubuntu22_arm64]
      excluded_os_names: [Debian_11_amd64, Debian_11_arm64]
    - name: test-app-nodejs-data-streams
      exact_os_branches: [debian, ubuntu24]
      excluded_os_names: [Debian_11_amd64, Debian_11_arm64]
    - name: test-app-nodejs-container
      excluded_os_types: [windows]
    - name: test-app-nodejs-multicontainer
      exact_os_branches: [debian, ubuntu24]
      excluded_os_names: [Debian_11_amd64, Debian_11_arm64]
  python:
    - name: test-app-python
      excluded_os_types: [windows]
      excluded_os_branches: [amazon_linux2]
    - name: test-app-python-otel-api
      excluded_os_types: [windows]
      excluded_os_branches: [amazon_linux2]
  java:
    - name: test-app-java
      excluded_os_types: [windows]
      excluded_os_branches: [amazon_linux2]
