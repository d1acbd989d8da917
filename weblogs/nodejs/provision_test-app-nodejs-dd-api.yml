lang_variant: !include weblogs/nodejs/node-runtime.yml

weblog:
  name: test-app-nodejs-dd-api
  strict: true
  install:
    - os_type: linux
      copy_files:
        - local_path: weblogs/common/start-service.sh
        - local_path: weblogs/nodejs/test-app-nodejs-dd-api
          remote_path: /opt/test-app
      remote-command: |
        DD_INSTRUMENT_SERVICE_WITH_APM=false npm install --prefix /opt/test-app --no-audit --no-fund --ignore-scripts
        bash start-service.sh "$(command -v node)" app.cjs

checks: !include weblogs/common/checks.yml
