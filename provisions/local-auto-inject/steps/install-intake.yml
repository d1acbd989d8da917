cache: true
populate_env: false
strict: true
install:
  - os_type: linux
    copy_files:
      - local_path: provisions/common/install-packages.sh
      - local_path: provisions/local-auto-inject/trace-intake.service
        remote_path: /etc/systemd/system/
    remote-command: |
      # system-tests' weblogs expect wget.
      if command -v apt-get >/dev/null; then
        sudo apt-get update -q
        bash install-packages.sh python3-venv wget
      else
        bash install-packages.sh python3 python3-pip wget
      fi
      sudo python3 -m venv /opt/trace-intake
      # The intake compiles the few modules that it uses when it first starts.
      sudo /opt/trace-intake/bin/pip install --quiet --no-cache-dir --no-compile --disable-pip-version-check ddapm-test-agent
      sudo systemctl enable --now trace-intake
