# A static page served by Python. Replace the runtime and the app with your own.
lang_variant:
  name: runtime
  version: default
  cache: true
  install:
    - os_type: linux
      os_distro: deb
      remote-command: sudo apt-get update -q && sudo apt-get install -qy python3
    - os_type: linux
      os_distro: rpm
      remote-command: sudo yum install -y python3

weblog:
  name: __weblog__
  install:
    - os_type: linux
      copy_files:
        - local_path: __appDir__
          remote_path: /opt/app
      remote-command: |
        sudo systemctl stop test-app 2>/dev/null
        sudo systemd-run --collect --unit=test-app --uid="$USER" --working-directory=/opt/app python3 -m http.server 5985

checks:
  - id: app/answers
    http:
      path: /
      body: Hello
