cache: true
populate_env: false
strict: true
install:
  - os_type: linux
    # The tracer lies where Datadog's packages do, so that tests of those files' modes look at it.
    copy_files:
      - local_path: provisions/common/install-packages.sh
        remote_path: /opt/datadog-packages/datadog-apm-local/
      - local_path: provisions/local-auto-inject/js
        remote_path: /opt/datadog-packages/datadog-apm-local/js
      - local_path: provisions/local-auto-inject/containers
        remote_path: /opt/datadog-packages/datadog-apm-local/containers
      - local_path: provisions/local-auto-inject/library
        remote_path: /opt/datadog-packages/datadog-apm-local/library
      - local_path: provisions/common/unpack-debs.sh
        remote_path: /opt/datadog-packages/datadog-apm-local/library/
    remote-command: |
      sudo install -d -o "$(id -u)" /opt/datadog-packages/datadog-apm-local
      sudo rm -rf /opt/apm
      sudo ln -s datadog-packages/datadog-apm-local /opt/apm
      # system-tests' weblogs expect this user.
      id -u datadog >/dev/null 2>&1 || sudo useradd --create-home datadog
      bash /opt/apm/library/build.sh
