lang_variant: !include weblogs/nodejs/node-runtime.yml

weblog:
  name: test-app-nodejs-data-streams
  strict: true
  install:
    - os_type: linux
      copy_files:
        - local_path: provisions/common/install-packages.sh
        - local_path: weblogs/common/start-service.sh
        - local_path: weblogs/nodejs/test-app-nodejs-data-streams
          remote_path: /opt/test-app
      remote-command: |
        # The package has another name on each family of systems.
        for broker in redis-server redis redis6 valkey; do bash install-packages.sh "$broker" && break; done
        sudo systemctl enable --now "$broker"
        DD_INSTRUMENT_SERVICE_WITH_APM=false npm install --prefix /opt/test-app --no-audit --no-fund --ignore-scripts
        bash start-service.sh "$(command -v node)" app.cjs

checks: !include weblogs/common/checks.yml
