# The app has no tracing code. The scenario's provision injects the tracer, and checks that a trace arrives.
lang_variant:
  name: nodejs
  version: default
  cache: true
  strict: true
  install:
    - os_type: linux
      os_distro: deb
      remote-command: |
        sudo apt-get update -q
        sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends nodejs npm
    - os_type: linux
      os_distro: rpm
      remote-command: |
        # Enterprise Linux 9 defaults to Node.js 16. Other systems have no modules.
        sudo yum module enable -y nodejs:20 2>/dev/null || true
        sudo yum install -y nodejs npm

weblog:
  name: __weblog__
  strict: true
  install:
    - os_type: linux
      copy_files:
        # This script comes with the package. It runs a command in /opt/test-app as the service test-app.
        - local_path: weblogs/common/start-service.sh
        - local_path: __appDir__
          remote_path: /opt/test-app
      remote-command: |
        bash start-service.sh "$(command -v node)" app.cjs

checks:
  - id: app/answers
    http:
      path: /
      body: Hello from __weblog__
