# Only for prod: a staging build's version is not the name under which its registry serves it.
# The installer has no entry, since the install script cannot pin one of its releases.
- env: prod
  lang: nodejs
  component: datadog-apm-library-js
  variable: DD_INSTALLER_LIBRARY_VERSION
  releases: !include provisions/common/releases/nodejs.yml
- env: prod
  lang: python
  component: datadog-apm-library-python
  variable: DD_INSTALLER_LIBRARY_VERSION
  releases: !include provisions/common/releases/python.yml
- env: prod
  lang: java
  component: datadog-apm-library-java
  variable: DD_INSTALLER_LIBRARY_VERSION
  releases: !include provisions/common/releases/java.yml
- env: prod
  lang: dotnet
  component: datadog-apm-library-dotnet
  variable: DD_INSTALLER_LIBRARY_VERSION
- env: prod
  lang: php
  component: datadog-apm-library-php
  variable: DD_INSTALLER_LIBRARY_VERSION
- env: prod
  lang: ruby
  component: datadog-apm-library-ruby
  variable: DD_INSTALLER_LIBRARY_VERSION
- env: prod
  component: datadog-apm-inject
  variable: DD_INSTALLER_INJECTOR_VERSION
- env: prod
  component: agent
  variable: DD_INSTALLER_AGENT_VERSION
