# Datadog's real tracers, from their package registries, injected into each process as it starts.
# Traces go to a test agent in the guest, so no account is needed. See docs/injection.md.
init-environment:
  - env: dev
    tracer: datadog
    nodejs_version: newest
    python_version: newest
    java_version: newest
  - env: prod
    tracer: datadog
    nodejs_version: 5.132.0
    python_version: 4.13.3
    java_version: 1.66.0

pins: !include provisions/common/tracer-pins.yml

provision_steps:
  - install-intake
  - prepare-host
  - install-docker
  - install-tracer
  - inject

install-intake: !include provisions/local-auto-inject/steps/install-intake.yml
prepare-host: !include provisions/local-auto-inject/steps/prepare-host.yml
install-docker: !include provisions/local-auto-inject/steps/install-docker.yml
install-tracer: !include provisions/local-auto-inject/steps/install-tracer.yml
inject: !include provisions/local-auto-inject/steps/inject.yml
tested_components: !include provisions/local-auto-inject/steps/components.yml

vm_logs:
  install: !include provisions/common/vm-logs.yml

checks:
  - id: onboarding/trace
    trace:
      path: /
