init-environment:
  - env: dev
    greeting: hello from dev
  - env: prod
    greeting: hello from prod

provision_steps:
  - prepare
  - install

# Leading cached steps go into an image that later runs start from.
prepare:
  cache: true
  install:
    - os_type: linux
      remote-command: sudo mkdir -p /opt/__provision__

install:
  install:
    - os_type: linux
      remote-command: echo "$DD_greeting" | sudo tee /opt/__provision__/greeting

tested_components:
  install:
    - os_type: linux
      remote-command: |
        echo "{'kernel': '$(uname -r)'}"
