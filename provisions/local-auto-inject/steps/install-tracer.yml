# The other libraries' tracers are in no registry that this recipe uses.
strict: true
install:
  - os_type: linux
    lang: nodejs
    copy_files: &files
      - local_path: provisions/local-auto-inject/tracers
        remote_path: tracers
      - local_path: binaries
        remote_path: tracers/binaries
      - local_path: provisions/local-auto-inject/injector
        remote_path: /opt/datadog-packages/datadog-apm-local/injector
    remote-command: &command |
      # A copy only adds files, so a build left there would still be tested after the project has dropped it.
      mkdir -p tracers/binaries
      rm -rf tracers/builds
      mv tracers/binaries tracers/builds
      bash tracers/install.sh
      # Not in /usr/local, which sudo does not search on every system.
      sudo install /opt/apm/injector/apm-inject /usr/sbin/
  - os_type: linux
    lang: python
    copy_files: *files
    remote-command: *command
  - os_type: linux
    lang: java
    copy_files: *files
    remote-command: *command
