strict: true
install:
  - os_type: linux
    remote-command: |
      bash /opt/apm/injector/rules.sh >rules
      sudo rm -rf /etc/apm-inject
      sudo install -D -m 644 rules "/etc/apm-inject/${DD_LANG/#js/nodejs}"
      rm rules
      sudo apm-inject on
