# Several weblogs include this, and so share one cache image.
name: nodejs
version: default
cache: true
strict: true
install:
  - os_type: linux
    copy_files:
      - local_path: provisions/common/install-packages.sh
      - local_path: provisions/common/unpack-debs.sh
      - local_path: weblogs/nodejs/install-node.sh
    remote-command: |
      bash install-node.sh
      # local-auto-inject leaves this, to get its tracer into the cache image.
      [ ! -f /opt/apm/js/prefetch.sh ] || bash /opt/apm/js/prefetch.sh
