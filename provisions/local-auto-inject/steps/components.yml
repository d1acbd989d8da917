# Once the app runs, `runtime` is the version that it runs on.
repeat: true
install:
  - os_type: linux
    remote-command: bash tracers/components.sh
