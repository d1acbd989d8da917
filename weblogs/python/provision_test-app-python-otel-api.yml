lang_variant:
  name: python-otel-api
  version: default
  cache: true
  strict: true
  install:
    - os_type: linux
      copy_files:
        - local_path: provisions/common/install-packages.sh
      remote-command: |
        if command -v apt-get >/dev/null; then packages=python3-venv; else packages=python3-pip; fi
        bash install-packages.sh $packages
        sudo python3 -m venv /opt/test-app-venv
        sudo /opt/test-app-venv/bin/pip install --quiet --no-cache-dir 'flask>=3,<4' 'requests>=2,<3' 'opentelemetry-api>=1,<2'

weblog:
  name: test-app-python-otel-api
  install:
    - os_type: linux
      copy_files:
        - local_path: weblogs/common/start-service.sh
        - local_path: weblogs/python/test-app-python-otel-api
          remote_path: /opt/test-app
      remote-command: bash start-service.sh /opt/test-app-venv/bin/python app.py

checks: !include weblogs/common/checks.yml
