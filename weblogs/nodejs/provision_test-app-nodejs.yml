lang_variant: !include weblogs/nodejs/node-runtime.yml

weblog:
  name: test-app-nodejs
  install:
    - os_type: linux
      copy_files:
        - local_path: weblogs/common/start-service.sh
        - local_path: weblogs/nodejs/test-app-nodejs
          remote_path: /opt/test-app
      remote-command: bash start-service.sh "$(command -v node)" app.cjs

checks: !include weblogs/common/checks.yml
