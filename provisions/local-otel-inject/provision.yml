# local-auto-inject's injector, with OpenTelemetry's zero-code instrumentation in place of Datadog's tracers.
# Spans go to the same test agent, as OTLP. See docs/injection.md.
init-environment:
  - env: dev
    tracer: opentelemetry
    nodejs_version: newest
    python_version: newest
    java_version: newest
  - env: prod
    tracer: opentelemetry
    nodejs_version: 0.81.2
    python_version: 0.66b1
    java_version: 2.32.0

pins:
  - lang: nodejs
    component: opentelemetry-js
    variable: DD_INSTALLER_LIBRARY_VERSION
    releases: npm view @opentelemetry/auto-instrumentations-node versions --json
  - lang: python
    component: opentelemetry-python
    variable: DD_INSTALLER_LIBRARY_VERSION
    releases: |
      python3 -m pip index versions --pre --ignore-requires-python opentelemetry-contrib-instrumentations |
        sed -n 's/^Available versions://p' | tr -d ' ' | tr , '\n' | grep .
  - lang: java
    component: opentelemetry-java
    variable: DD_INSTALLER_LIBRARY_VERSION

provision_steps:
  - install-intake
  - prepare-host
  - host-weblogs-only
  - install-tracer
  - inject

# A container reaches the intake through a Unix socket, which OpenTelemetry's exporters cannot use.
host-weblogs-only:
  cache: true
  populate_env: false
  install:
    - weblog_type: host

install-intake: !include provisions/local-auto-inject/steps/install-intake.yml
prepare-host: !include provisions/local-auto-inject/steps/prepare-host.yml
install-tracer: !include provisions/local-auto-inject/steps/install-tracer.yml
inject: !include provisions/local-auto-inject/steps/inject.yml
tested_components: !include provisions/local-auto-inject/steps/components.yml

vm_logs:
  install: !include provisions/common/vm-logs.yml

checks:
  - id: onboarding/trace
    trace:
      path: /
      tags:
        span.kind: server
