# system-tests' container weblogs expect their scenario's provision to have installed these.
cache: true
populate_env: false
strict: true
install:
  - os_type: linux
    weblog_type: container
    copy_files:
      - local_path: provisions/common/install-docker.sh
      - local_path: provisions/common/install-compose.sh
    remote-command: |
      bash install-docker.sh
      bash install-compose.sh
  - os_type: linux
