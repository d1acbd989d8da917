# Each `releases` command asks the registry that npm, pip or Maven is configured to use on your machine.
- lang: nodejs
  component: datadog-apm-library-js
  variable: DD_INSTALLER_LIBRARY_VERSION
  releases: !include provisions/common/releases/nodejs.yml
- lang: python
  component: datadog-apm-library-python
  variable: DD_INSTALLER_LIBRARY_VERSION
  releases: !include provisions/common/releases/python.yml
- lang: java
  component: datadog-apm-library-java
  variable: DD_INSTALLER_LIBRARY_VERSION
  releases: !include provisions/common/releases/java.yml
