# The app has no tracing code. The scenario's provision injects the tracer, and checks that a trace arrives.
lang_variant:
  name: python
  version: default
  cache: true
  strict: true
  install:
    - os_type: linux
      os_distro: deb
      remote-command: |
        sudo apt-get update -q
        sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends python3-venv
    - os_type: linux
      os_distro: rpm
      remote-command: sudo yum install -y python3 python3-pip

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
        python3 -m venv /opt/test-app/venv
        /opt/test-app/venv/bin/pip install --quiet -r /opt/test-app/requirements.txt
        bash start-service.sh /opt/test-app/venv/bin/python app.py

checks:
  - id: app/answers
    http:
      path: /
      body: Hello from __weblog__
