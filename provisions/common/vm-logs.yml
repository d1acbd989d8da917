- os_type: linux
  remote-command: |
    sudo mkdir -p /var/log/datadog_weblog
    for unit in test-app trace-intake; do
      sudo journalctl --no-pager --unit "$unit" | sudo tee "/var/log/datadog_weblog/$unit.log" >/dev/null
    done
    sudo journalctl --no-pager --identifier apm-inject --lines 2000 | sudo tee /var/log/datadog_weblog/apm-inject.log >/dev/null
    command -v docker >/dev/null || exit 0
    for name in $(sudo docker ps --all --format '{{.Names}}'); do
      sudo docker logs "$name" 2>&1 | sudo tee "/var/log/datadog_weblog/container-$name.log" >/dev/null
    done
