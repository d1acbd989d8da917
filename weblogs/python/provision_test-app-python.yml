lang_variant:
  name: python
  version: default
  cache: true
  strict: true
  install:
    - os_type: linux
      os_distro: deb
      copy_files:
        - local_path: provisions/common/install-packages.sh
      remote-command: |
        bash install-packages.sh python3-venv
        sudo python3 -m venv /opt/test-app-venv
        sudo /opt/test-app-venv/bin/pip install --quiet --no-cache-dir 'flask>=3,<4' 'requests>=2,<3'
    - os_type: linux
      os_distro: rpm
      remote-command: |
        sudo yum install -y python3 python3-pip
        sudo python3 -m venv /opt/test-app-venv
        sudo /opt/test-app-venv/bin/pip install --quiet --no-cache-dir 'flask>=3,<4' 'requests>=2,<3'

weblog:
  name: test-app-python
  install:
    - os_type: linux
      copy_files:
        - local_path: weblogs/common/start-service.sh
        - local_path: weblogs/python/test-app-python
          remote_path: /opt/test-app
      remote-command: bash start-service.sh /opt/test-app-venv/bin/python app.py

checks: !include weblogs/common/checks.yml
